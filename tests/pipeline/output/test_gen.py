"""`ringway gen`."""

from collections import Counter

import pytest
from dissection import dissect, flows_of, read_pcap
from harness import ringway, tshark


def gen(*arguments):
    return ringway("gen", "-w", "-", *arguments).stdout


def test_tshark_finds_the_flows_asked_for_and_true_checksums(tmp_path):
    path = tmp_path / "made.pcapng.gz"
    ringway("gen", "-w", path, "--packets", 600, "--flows", 50, "--size", 61, "--vxlan")
    flows = flows_of(dissect(path))
    assert Counter(flow.protocol for flow in flows) == {6: 25, 17: 25}
    assert sum(flow.bytes + flow.reverse_bytes for flow in flows) == 600 * (61 + 50)
    checked = ["ip", "tcp", "udp"]
    options = [f"-o{name}.check_checksum:true" for name in checked]
    good, absent = "1", "3"
    assert set(tshark(path, *(f"{name}.checksum.status" for name in checked), options=options)) == {
        (f"{good},{good}", good, absent),
        (f"{good},{good}", "", f"{absent},{good}"),
    }


def test_imix_is_seven_to_four_to_one():
    sizes = Counter(len(record.data) for record in read_pcap(gen("--packets", 12_000, "--size", "imix")))
    assert {size: round(count / 1000) for size, count in sizes.items()} == {64: 7, 594: 4, 1518: 1}


def test_the_seed_decides_the_file():
    assert gen("--packets", 100, "--seed", 7) == gen("--packets", 100, "--seed", 7) != gen("--packets", 100)


def test_no_packets_make_an_empty_capture():
    assert read_pcap(gen("--packets", 0)) == []


@pytest.mark.parametrize("option, value", [("--size", 59), ("--flows", 0), ("--packets", "many")])
def test_a_wrong_value_harms_no_file(option, value, tmp_path):
    [line] = ringway("gen", "-w", tmp_path / "made.pcap", option, value, status=2).stderr.splitlines()
    assert f"{option} {value}" in line
    assert not list(tmp_path.iterdir())
