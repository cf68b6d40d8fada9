"""Several outputs, and rotation."""

import gzip
import subprocess

import pytest
from background import CPUS, complaint, generate, start, tshark_count  # noqa: F401
from dissection import read_pcap
from harness import run, tshark
from savefile import SECOND, START, Record, pcap


@pytest.fixture
def capture(tmp_path):
    return generate(tmp_path / "in.pcap", 3000, "--size=imix", "--flows=300")


def writing(paths):
    return [f"--write={path}" for path in paths]


def records_in(paths):
    return [read_pcap(path.read_bytes()) for path in paths]


def test_outputs_share_whole_conversations(capture, tmp_path):
    paths = [tmp_path / f"out{i}.pcap" for i in range(3)]
    run("-r", capture, *writing(paths), "--workers=3")
    seen = [tshark(path, "ip.addr", "tcp.port", "udp.port") for path in paths]
    flows = [{frozenset(zip(hosts.split(","), (tcp + udp).split(","))) for hosts, tcp, udp in rows} for rows in seen]
    assert sum(map(len, flows)) == len(set.union(*flows)) == 300 and min(map(len, flows)) > 60

    shares = records_in(paths)
    assert all(share == sorted(share, key=lambda record: record.time) for share in shares)
    assert sorted(sum(shares, []), key=lambda record: record.time) == read_pcap(capture.read_bytes())
    run("-r", capture, *writing(paths), "--workers=1")
    assert records_in(paths) == shares


def test_a_mirror_gives_each_output_everything(capture, tmp_path):
    plain, packed, other = (tmp_path / name for name in ("out.pcap", "out.pcap.gz", "out.pcapng"))
    result = run("-r", capture, "--mirror", *writing([plain, packed, other, "-"]), "--workers=2")
    assert plain.read_bytes() == gzip.decompress(packed.read_bytes()) == result.stdout == capture.read_bytes()
    assert tshark_count(other) == result.packets["delivered"] == 3000


def test_each_of_several_rx_cores_reaches_each_of_many_outputs(capture, tmp_path):
    paths = [tmp_path / f"out{i}.pcap" for i in range(20)]
    run("-r", capture, "-r", capture, "-r", capture, f"--rx-cores={CPUS[0]},{CPUS[-1]}", *writing(paths))
    written = sorted(sum(records_in(paths), []), key=lambda record: record.time)
    assert written == [record for record in read_pcap(capture.read_bytes()) for _ in range(3)]


def test_rotation_by_size_fills_each_file_and_passes_the_size_in_none(capture, tmp_path):
    run("-r", capture, "-w", tmp_path / "part.pcap", "--rotate-size=100000", "--workers=2")
    paths = sorted(tmp_path.glob("part*"))
    assert [path.name for path in paths] == [f"part-{i:05}.pcap" for i in range(len(paths))]
    sizes = [path.stat().st_size for path in paths]
    assert max(sizes) <= 100_000 < min(sizes[:-1]) + 16 + 1518
    assert sum(records_in(paths), []) == read_pcap(capture.read_bytes())


def test_each_rotated_file_opens_alone(capture, tmp_path):
    run("-r", capture, "-w", tmp_path / "part.pcapng.gz", "--rotate-size=500000")
    paths = sorted(tmp_path.glob("part-*.pcapng.gz"))
    assert len(paths) == 3 and sum(map(tshark_count, paths)) == 3000
    assert max(len(gzip.decompress(path.read_bytes())) for path in paths) <= 500_000


def test_a_packet_above_the_size_gets_a_file_of_its_own(capture, tmp_path):
    run("-r", capture, "-c5", "-w", tmp_path / "part.pcap", "--rotate-size=1")
    assert [len(records) for records in records_in(tmp_path.glob("part*"))] == [1] * 5


def rotated_by_time(seconds, folder):
    capture = pcap(Record(bytes(60), START + second * SECOND) for second in seconds)
    run("-r-", "-w", folder / "part.pcap", "--rotate-time=100s", input=capture)
    parts = records_in(sorted(folder.glob("part*")))
    return [[(record.time - START) // SECOND for record in part] for part in parts]


def test_rotation_by_time_goes_by_the_packets(tmp_path):
    assert rotated_by_time([0, 99, 100, 98, 199, 5000, 5099], tmp_path) == [[0, 99], [100, 98, 199], [5000, 5099]]


def test_one_wild_timestamp_does_not_end_rotation_by_time(tmp_path):
    parts = rotated_by_time([0, 10**8, *range(1, 1000)], tmp_path)
    assert sum(map(len, parts)) == 1001 and max(map(len, parts)) < 200


def test_rotation_overwrites_no_earlier_run(capture, tmp_path):
    for count in (1, 2):
        run("-r", capture, "-c", count, "-w", tmp_path / "part.pcap", "--rotate-size=1M")
    assert [len(records) for records in records_in(sorted(tmp_path.glob("part*")))] == [1, 2]


def test_a_file_that_another_run_is_writing_is_refused(capture, start, tmp_path):
    out, data = tmp_path / "out.pcap", capture.read_bytes()
    first = start("-r-", "-w", out, stdin=subprocess.PIPE)
    first.feed(data)
    first.wait_for_start()
    assert "another program is writing it" in complaint(run("-q", "-r", capture, "-c1", "-w", out, status=1))
    first.stdin.close()
    first.result()
    assert out.read_bytes() == data
