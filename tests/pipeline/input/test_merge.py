"""--merge, folders and patterns."""

import bz2
import gzip
import lzma
import os
import random
import resource
import subprocess
from dataclasses import replace

import cases
import pytest
from dissection import read_pcap, replay
from harness import run
from savefile import MILLISECOND, SECOND, START, Record, Section, pcap, spaced
from wire import ethernet, ip, udp

A, B = cases.HOSTS[4]
DAY = 86_400 * SECOND


def save(folder, contents):
    folder.mkdir(exist_ok=True)
    paths = [folder / f"{number:04}" for number in range(len(contents))]
    for path, data in zip(paths, contents):
        path.write_bytes(data)
    return paths


def labelled(label, times, size=0):
    return [Record(f"{label}:{i}".encode().ljust(size), START + x * MILLISECOND) for i, x in enumerate(times)]


def mergecap(paths):
    def allow_more_files():
        resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)

    return read_pcap(subprocess.check_output(["mergecap", "-Fnsecpcap", "-w-", *paths], preexec_fn=allow_more_files))


def test_a_thousand_files_in_any_format_come_out_as_from_mergecap_with_few_descriptors(tmp_path):
    """Many timestamps are equal, and some files are out of order or empty."""
    draw, contents = random.Random(1), []
    forms = [pcap, lambda x: pcap(x, order=">", nanoseconds=True), lambda x: Section().interface().packets(x).data]
    for number in range(1000):
        times = [draw.randrange(300) for _ in range(draw.randrange(12))]
        size = 70_000 if number % 100 == 0 else draw.choice([0, 3000])
        contents.append(draw.choice(forms)(labelled(number, sorted(times) if number % 7 else times, size)))
    packers = [bytes, bytes, gzip.compress, lambda x: lzma.compress(x, preset=0), lambda x: bz2.compress(x, 1)]
    save(tmp_path / "mixed", [draw.choice(packers)(x) for x in contents])
    result = replay(tmp_path / "mixed", "-w", "-", prefix=["prlimit", "--nofile=128"])
    assert result.records == mergecap(save(tmp_path / "plain", contents))
    assert len(result.records) > 5000


def test_compressed_files_beyond_the_memory_for_them_go_through_a_temporary_file(tmp_path):
    """Each of these asks for 8 MiB. The one that is cut off gives what it has, also from there."""
    lists = [labelled(number, range(number, 4000, 40), 1000) for number in range(40)]
    contents = [lzma.compress(pcap(x), filters=[{"id": lzma.FILTER_LZMA2, "preset": 0, "dict_size": 2**23}]) for x in lists]
    save(tmp_path / "day", [*contents[:-1], contents[-1][:-4]])
    (tmp_path / "spill").mkdir()
    result = replay(tmp_path / "day", "-w", "-", env=os.environ | {"TMPDIR": str(tmp_path / "spill")}, status=1)
    assert result.records == sorted((x for records in lists for x in records), key=lambda x: x.time)
    assert [x for x in result.summary["errors"] if "0039 ends inside its compressed data" in x] == result.summary["errors"]
    assert list((tmp_path / "spill").iterdir()) == []
    assert "set TMPDIR" in replay(tmp_path / "day", env=os.environ | {"TMPDIR": str(tmp_path / "none")}, status=1).stderr


def test_the_two_sides_of_a_tap_make_whole_flows_or_else_a_note(tmp_path):
    up = [Record(ethernet(ip(A, B, udp(port, 9))).data, START + port * 10 * SECOND) for port in range(100, 161)]
    down = [Record(ethernet(ip(B, A, udp(9, port))).data, START + port * 10 * SECOND + 1000) for port in range(100, 161)]
    one, other = save(tmp_path, [pcap(up), pcap(down)])
    merged = replay(one, "-r", other, "--merge", "--stage", "flows")
    assert [(x.packets, x.reverse_packets) for x in merged.flows] == [(1, 1)] * 61
    assert not merged.summary.get("notes")
    cpu = min(os.sched_getaffinity(0))
    for layout in [], ["--rx-cores", f"{cpu},{cpu}"]:
        (note,) = replay(one, "-r", other, *layout).summary["notes"]
        assert str(one) in note and str(other) in note and "--merge" in note


def test_files_that_only_touch_get_no_note_in_any_order(tmp_path):
    paths = save(tmp_path, [pcap(labelled(0, times)) for times in ([5, 9], [0, 5], [9, 9], [], [9, 20])])
    assert not run(*(f"-r{x}" for x in paths), "--loop", 2).summary.get("notes")


@pytest.mark.parametrize("days", [(1, 0), (0, 1), (2, 0, 1)])
def test_no_flow_spans_days_whatever_the_order_of_the_files(days, tmp_path):
    frames = [ethernet(ip(A, B, udp(port, 9))) for port in (1, 2)]
    paths = save(tmp_path, [pcap(spaced(frames, start=START + day * DAY)) for day in days])
    flows = replay(paths[0], *(f"-r{x}" for x in paths[1:]), "--stage", "flows").flows
    assert [x.first_seen == x.last_seen for x in flows] == [True] * 2 * len(days)


def test_what_is_no_capture_in_a_folder_is_named_and_skipped(tmp_path):
    records = labelled(0, range(4))
    paths = save(tmp_path, [pcap(records[1::2]), b"notes\n", b"", gzip.compress(b"a log\n"), pcap(records[::2])])
    (tmp_path / "older").mkdir()
    os.mkfifo(tmp_path / "pipe")
    result = replay(tmp_path, "-w", "-")
    assert result.records == records
    skipped = [*paths[1:4], tmp_path / "older", tmp_path / "pipe"]
    assert [x.split(" was skipped")[0] for x in result.summary["notes"]] == [str(x) for x in skipped]
    assert "holds no capture" in replay(tmp_path / "older", status=1).stderr


def test_a_damaged_file_is_an_error_and_the_others_go_on(tmp_path):
    records = labelled(0, range(6))
    paths = save(tmp_path, [pcap(records[::2])[:-1], pcap([])[:10], pcap(records[1::2])])
    result = replay(tmp_path, "-w", "-", status=1)
    assert result.records == records[:4] + records[5:]
    assert sorted(x.split(" (")[0] for x in result.summary["errors"]) == [
        f"{paths[0]} ends inside packet 3",
        f"{paths[1]} ends inside its header",
    ]
    assert replay(paths[2], "-r", tmp_path / "missing", "--merge", "-w", "-", status=1).stdout == b""


def test_a_pattern_is_expanded_and_merged(tmp_path):
    records = labelled(0, range(4))
    save(tmp_path, [pcap(records[1::2]), pcap(records[::2]), pcap(records)])
    assert replay(tmp_path / "000[01]", "-w", "-").records == records
    assert "cannot be read" in replay(tmp_path / "*.pcap", status=1).stderr


def test_a_pipe_is_merged_with_files(tmp_path):
    records = labelled(0, range(3000), 1000)
    assert replay(records[::2], "-r-", "--merge", "-w", "-", input=pcap(records[1::2])).records == records


def test_a_merge_loops_as_a_whole(tmp_path):
    records = labelled(0, range(5))
    save(tmp_path, [pcap(records[1::2]), pcap(records[::2])])
    looped = [replace(x, time=x.time + i * 4 * MILLISECOND) for i in range(3) for x in records]
    assert replay(tmp_path, "--loop", 3, "-w", "-").records == looped
