"""The filter selects what tcpdump does."""

import subprocess

import cases
import pytest
from dissection import read_pcap, replay
from harness import PCAPS
from savefile import RAW, Section, pcap, spaced

EXPRESSIONS = ["tcp port 443", "ether multicast", "tcp[tcpflags] & tcp-syn != 0", "vlan and greater 100", "ip6 or arp"]
TALK = cases.conversations(1)


def tcpdump(capture, expression):
    command = ["tcpdump", "-r", "-", "--nano", "-w", "-", expression]
    return read_pcap(subprocess.run(command, input=capture, capture_output=True, check=True).stdout)


@pytest.mark.parametrize("workers, expression", enumerate(EXPRESSIONS, 1))
def test_expressions(workers, expression):
    capture = (PCAPS / "demo.pcap").read_bytes()
    assert replay(capture, "--workers", workers, "-w", "-", expression).records == tcpdump(capture, expression) != []


@pytest.mark.parametrize(
    "link, order", [("sll", "<"), ("sll2", "<"), ("null little-endian", "<"), ("null big-endian", ">"), ("ppp", ">")]
)
def test_link_types_and_byte_orders(link, order):
    link_type, frame = cases.LINKS[link]
    capture = pcap(spaced(map(frame, TALK)), link_type, order)
    selected = replay(capture, "-w", "-", "udp").records
    assert selected == tcpdump(capture, "udp") and len(selected) == 4


@pytest.mark.parametrize("link_type", [RAW, 12, 14])
def test_raw_ip_under_each_of_its_numbers(link_type):
    assert replay(pcap(spaced(TALK), link_type), "-w", "-", "ip and tcp").records == spaced(TALK)[:2]


def test_after_decap_it_sees_the_inner_packet():
    stages = ["--stage", "decap", "--stage", "filter tcp[13] = 2"]
    assert replay(PCAPS / "tunnels.pcap", *stages).packets["delivered"] == len(cases.TUNNELS)


def test_an_expression_that_does_not_compile_harms_no_file(tmp_path):
    kept = tmp_path / "kept.pcap"
    kept.write_bytes(b"precious")
    [line] = replay(PCAPS / "demo.pcap", "-w", kept, "tcp port", status=2).stderr.splitlines()
    assert "'tcp port' does not compile" in line
    assert kept.read_bytes() == b"precious"


def test_a_later_link_type_that_it_does_not_compile_for_stops_the_run():
    tagged = spaced(cases.tagged()[:8])
    capture = Section().interface().interface(RAW).packets(tagged).packets(spaced(TALK), 1).data
    result = replay(capture, "--workers", 3, "-w", "-", "vlan", status=1)
    [error] = result.summary["errors"]
    assert "'vlan' does not compile for link type RAW" in error
    assert result.records == tagged
