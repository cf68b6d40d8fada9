"""`ringway gen`."""

import hashlib
import re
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


@pytest.mark.parametrize(
    "arguments, digest", [((), "9b982553528f8fdc"), (("--size", "imix", "--vxlan", "--seed", 7), "abb967b01d9e3b27")]
)
def test_released_options_give_the_bytes_that_they_gave_in_0_1(arguments, digest):
    assert hashlib.sha256(gen(*arguments)).hexdigest().startswith(digest)


CHECKED = [f"-o{name}.check_checksum:true" for name in ("ip", "tcp", "udp")]


@pytest.mark.parametrize(
    "shape, stacks",
    [
        ("vlan", {"vlan:ethertype:ip"}),
        ("ipv6", {"ipv6"}),
        ("gtpu", {"ip:udp:gtp:ip"}),
        ("mix", {"ip", "ipv6", "vlan:ethertype:ip", "vlan:ethertype:ipv6"}),
    ],
)
def test_tshark_finds_each_shape_with_true_checksums(shape, stacks, tmp_path):
    path = tmp_path / "made.pcap"
    ringway("gen", "-w", path, "--packets", 400, "--flows", 40, "--shape", shape)
    rows = tshark(path, "frame.protocols", "tcp.checksum.status", "udp.checksum.status", options=CHECKED)
    innermost = re.compile(r"eth:ethertype:(.*ip(?:v6)?):(?:tcp|udp)")
    assert {innermost.match(protocols)[1] for protocols, _, _ in rows} == stacks
    assert {(tcp or udp)[-1] for _, tcp, udp in rows} == {"1"}


def test_the_largest_uneven_flow_has_a_twentieth_of_the_packets():
    def client(frame):
        return min(frame[26:30], frame[30:34])

    packets = read_pcap(gen("--packets", 41_000, "--flows", 1000, "--pattern", "uneven"))
    sizes = sorted(Counter(client(record.data) for record in packets).values(), reverse=True)
    assert len(sizes) == 1000
    assert sizes[0] == pytest.approx(2000, rel=0.1)
    assert sum(sizes[:100]) > sum(sizes[100:])


def test_tshark_reads_the_names_in_sessions_and_finds_nothing_amiss(tmp_path):
    path = tmp_path / "made.pcap"
    ringway("gen", "-w", path, "--packets", 8 * 40, "--flows", 20, "--pattern", "sessions", "--shape", "mix")
    fields = ["tls.handshake.extensions_server_name", "http.host", "dns.qry.name"]
    rows = tshark(path, *fields, "_ws.malformed", "tcp.analysis.flags", "tcp.checksum.status", options=CHECKED)
    assert [sum(name.endswith(".example.com") for name in column) for column in zip(*rows)][:3] == [20, 10, 80]
    assert {row[3:] for row in rows} == {("", "", "1"), ("", "", "")}


def test_no_packets_make_an_empty_capture():
    assert read_pcap(gen("--packets", 0)) == []


@pytest.mark.parametrize("option, value", [("--size", 59), ("--flows", 0), ("--packets", "many"), ("--shape", "ipv5")])
def test_a_wrong_value_harms_no_file(option, value, tmp_path):
    [line] = ringway("gen", "-w", tmp_path / "made.pcap", option, value, status=2).stderr.splitlines()
    assert f"{option} {value}" in line
    assert not list(tmp_path.iterdir())
