"""--on-output-loss spread, with files and FIFOs."""

import os

from background import generate
from dissection import read_pcap
from harness import run


def test_a_fifo_without_a_reader_is_down_from_the_start(tmp_path):
    capture = generate(tmp_path / "in.pcap", 3000)
    os.mkfifo(tmp_path / "fifo")
    result = run("-r", capture, "-w", tmp_path / "fifo", "-w", tmp_path / "out.pcap", "--on-output-loss=spread")
    assert [(x["packets"], x["up"]) for x in result.summary["outputs"]] == [(0, False), (3000, True)]
    assert (tmp_path / "out.pcap").read_bytes() == capture.read_bytes()


def test_a_reader_that_takes_nothing_loses_only_its_own_packets(tmp_path):
    capture = generate(tmp_path / "in.pcap", 400_000)
    os.mkfifo(tmp_path / "fifo")
    with open(os.open(tmp_path / "fifo", os.O_RDONLY | os.O_NONBLOCK), "rb") as stalled:
        result = run("-r", capture, "-w", tmp_path / "fifo", "-w", tmp_path / "out.pcap", "--on-output-loss=spread")
        got = read_pcap(stalled.read())
    fifo, file = result.summary["outputs"]
    assert len(got) == fifo["packets"] and fifo["dropped"] == result.summary["drops"]["output_down"] > 0
    assert file["dropped"] == 0 and file["packets"] == len(read_pcap((tmp_path / "out.pcap").read_bytes())) > 300_000


def test_a_file_that_fails_leaves_the_others_running(tmp_path):
    capture = generate(tmp_path / "in.pcap", 400_000)
    result = run("-r", capture, "-w/dev/full", "-w", tmp_path / "out.pcap", "--on-output-loss=spread")
    full, file = result.summary["outputs"]
    assert (full["packets"], full["up"]) == (0, False) and file["packets"] + full["dropped"] == 400_000
    assert "No space left" in result.summary["notes"][0]
