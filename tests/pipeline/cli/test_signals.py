"""Signals at every moment of a run, and inputs and outputs that stall or shrink."""

import os
import signal
import socket
import subprocess
import time

import pytest
from background import CPUS, HEADER, RECORD, complaint, generate, packets_in_rows, start, tshark_count  # noqa: F401


@pytest.fixture
def capture(tmp_path):
    return generate(tmp_path / "in.pcap", 20_000)


@pytest.fixture
def fifo(tmp_path):
    os.mkfifo(tmp_path / "fifo")
    return tmp_path / "fifo"


def wait_for_handlers(process):
    process.wait_for(lambda: int(process.status("SigCgt"), 16) >> (signal.SIGTERM - 1) & 1, "the signal handlers")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP], ids=lambda number: number.name)
def test_a_signal_drains_full_rings(number, capture, start, tmp_path):
    out, rows = tmp_path / "out.pcapng", tmp_path / "rows.csv"
    process = start("-r", capture, "--loop=0", "--workers=2", "-w", out, "--stage", f"flows out={rows}",
                    "--stage", f"burn cycles=20000 cores={CPUS[-1]}", prefix=["env", "--default-signal"])
    process.wait_for(lambda: out.exists() and out.stat().st_size, "the first packets")
    process.send_signal(number)
    packets = process.result().packets
    assert tshark_count(out) == packets_in_rows(rows) == packets["delivered"] == packets["received"]


def test_nohup_is_obeyed(capture, start):
    process = start("-r-", stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, prefix=["nohup"])
    wait_for_handlers(process)
    process.send_signal(signal.SIGHUP)
    process.feed(capture.read_bytes())
    process.stdin.close()
    assert process.result().packets["delivered"] == 20_000


# The delays only spread the signal over loading, the EAL's start, the run and the end. Any moment must pass.
@pytest.mark.parametrize("delay", [0, 0.005, 0.01, 0.02, 0.04, 0.07, 0.1, 0.13, 0.16, 0.2, 0.3, 0.5])
def test_a_signal_at_any_moment(delay, capture, start, tmp_path):
    out, rows = tmp_path / "out.pcap", tmp_path / "rows.csv"
    out.write_text("old")
    process = start("-r", capture, "-w", out, "--stage=burn cycles=10000", "--stage", f"flows out={rows}")
    time.sleep(delay)
    process.terminate()
    result = process.result(None)
    if result.status == -signal.SIGTERM:
        assert out.read_text() == "old" and not rows.exists()
    else:
        assert result.status == 0, result.stderr
        assert out.read_bytes() == capture.read_bytes()[: HEADER + RECORD * result.packets["received"]]
        assert packets_in_rows(rows) == result.packets["received"]


@pytest.mark.parametrize("sent, whole", [(0, 0), (10, 0), (HEADER, 0), (HEADER + 2 * RECORD + 30, 2)])
def test_a_signal_ends_the_wait_for_stdin(sent, whole, capture, start, tmp_path):
    out = tmp_path / "out.pcap"
    process = start("-r-", "-w", out, stdin=subprocess.PIPE)
    process.feed(capture.read_bytes()[:sent])
    wait_for_handlers(process)
    process.wait_for(lambda: not whole or (out.exists() and out.stat().st_size), "the whole packets")
    process.terminate()
    assert process.result().packets["received"] == tshark_count(out) == whole


@pytest.mark.parametrize("files_before", [0, 1])
def test_a_duration_ends_the_wait_for_a_fifo_without_a_writer(files_before, capture, fifo, start):
    start(*["-r", capture] * files_before, "-r", fifo, "--duration=100ms").result()


def test_a_fifo_is_waited_for_at_both_ends(capture, fifo, start, tmp_path):
    reader = start("-r", fifo, "-w", tmp_path / "out.pcap")
    wait_for_handlers(reader)
    start("-r", capture, "-w", fifo).result()
    reader.result()
    assert (tmp_path / "out.pcap").read_bytes() == capture.read_bytes()


def test_a_signal_ends_the_wait_for_a_fifo_without_a_reader(capture, fifo, start):
    process = start("-r", capture, "-w", fifo)
    wait_for_handlers(process)
    process.terminate()
    assert complaint(process.result(1)) == f"cannot write {fifo}: stopped before anything opened it to read"


def test_one_signal_gives_up_on_a_reader_that_takes_nothing(capture, start):
    process = start("-r", capture, "--loop=0", "-w-", stdout=subprocess.PIPE)
    first = process.stdout.read(1)
    process.terminate()
    result = process.result(1)
    assert complaint(result) == "gave up on stdout, which was not being read; it is incomplete"
    assert (len(first + process.stdout.readall()) - HEADER) // RECORD == result.packets["delivered"]


@pytest.mark.parametrize("output", ["--write=-", "--stage=print"])
def test_a_second_signal_gives_up_on_a_socket_that_takes_nothing(output, capture, start):
    ours, theirs = socket.socketpair()
    with ours, theirs:
        theirs.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
        process = start("-r", capture, "--loop=0", output, stdout=theirs)
        ours.recv(1000, socket.MSG_WAITALL)
        process.insist()
    assert "gave up on stdout" in process.result(1).stderr


def test_a_second_signal_cuts_a_slow_drain_short_and_counts_the_loss(capture, start, tmp_path):
    out = tmp_path / "out.pcap"
    process = start("-r-", "-w", out, "--workers=1", "--burst=1", "--stage=burn cycles=20000000", stdin=subprocess.PIPE)
    process.feed(capture.read_bytes()[: HEADER + 4000 * RECORD])
    process.wait_for(lambda: out.exists() and out.stat().st_size > HEADER + 10 * RECORD, "the first packets")
    process.insist()
    result = process.result(1)
    lost = result.summary["drops"]["abandoned"]
    assert complaint(result) == f"a second signal cut the drain short; {lost:,} packets were lost"
    assert tshark_count(out) == result.packets["delivered"] == result.packets["received"] - lost


def test_a_second_signal_ends_a_run_whose_stage_does_not_return(capture, start):
    process = start("-r", capture, "--workers=1", "--stage=burn cycles=1000000000", prefix=["nice"])
    process.wait_for(lambda: process.cpu_seconds("worker0") > 0.1, "the stage to be called")
    process.insist()
    assert "the outputs are incomplete" in complaint(process.result(1))


@pytest.mark.parametrize("wait", ["adaptive", "sleep"])
def test_stopping_and_continuing_loses_nothing(wait, capture, start, tmp_path):
    out, data = tmp_path / "out.pcap", capture.read_bytes()
    process = start("-r-", "-w", out, "--workers=3", "--wait", wait, "--stage=burn cycles=5000", stdin=subprocess.PIPE)
    for at in range(0, len(data), 50_001):
        process.feed(data[at : at + 50_001])
        process.freeze()
        process.send_signal(signal.SIGCONT)
        time.sleep(0.01)
    process.stdin.close()
    process.result()
    assert out.read_bytes() == data


@pytest.mark.parametrize("size", [0, HEADER + 15_000 * RECORD, HEADER + 15_000 * RECORD + 7])
def test_an_input_that_shrinks_is_an_error(size, start, tmp_path):
    capture = generate(tmp_path / "in.pcap", 200_000)
    data = capture.read_bytes()
    # Nobody reads the pipe yet, which holds the run back.
    process = start("-r", capture, "-w-", "--workers=1", stdout=subprocess.PIPE)
    written = process.stdout.read(1)
    os.truncate(capture, size)
    written += process.stdout.readall()
    result = process.result(1)
    assert complaint(result).startswith(f"{capture} shrank from 16,000,024 to {size:,} bytes while it was read")
    assert written == data[: HEADER + RECORD * result.packets["received"]]
