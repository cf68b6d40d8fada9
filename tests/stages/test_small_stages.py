"""slice, sample, mac, print and burn."""

import resource
import subprocess

import cases
import pytest
from dissection import read_pcap, replay
from harness import PCAPS, ringway
from savefile import RAW, Record, pcap, spaced
from wire import LEFT, RIGHT, arp, ethernet, fragments, icmp, ip, tcp, udp

A, B = cases.HOSTS[4]
DEMO = PCAPS / "demo.pcap"


def test_slice_cuts_as_editcap_does():
    cut = subprocess.check_output(["editcap", "-F", "pcap", "-s", "70", DEMO, "-"])
    assert replay(DEMO, "--stage", "slice bytes=70", "-w", "-").records == read_pcap(cut)


def test_stages_after_slice_keep_within_what_is_left():
    stages = [x for stage in ("slice bytes=14", "decap", "dedup window=0", "mac", "mac") for x in ("--stage", stage)]
    whole = spaced(cases.tunnelled())
    assert replay(whole, *stages, "-w", "-").records == [Record(x.data[:14], x.time, len(x.data)) for x in whole]


def test_sample_keeps_the_same_whole_flows_on_any_workers_whatever_the_shard():
    capture = ringway("gen", "-w", "-", "--packets", 20_000, "--flows", 4000).stdout

    def sample(options, workers):
        stages = ["--stage", f"sample {options}", "--stage", "flows"]
        return set(replay(capture, "--workers", workers, *stages).flows)

    everything, kept, others = sample("one_in=1", 2), sample("one_in=4", 1), sample("one_in=4 seed=1", 1)
    assert len(everything) == 4000 and kept < everything and 900 < len(kept) < 1100
    assert sample("one_in=4", 4) == kept
    assert 180 < len(kept & others) < 320
    in_one_shard = replay(capture, "--shard", "1/4", "--stage", "sample one_in=4").packets["delivered"]
    assert 900 < in_one_shard < 1600


def test_sample_keeps_what_has_no_flow():
    assert replay([ethernet(arp())], "--stage", "sample one_in=1000000").packets["delivered"] == 1


@pytest.mark.parametrize(
    "options, src, dst",
    [("", RIGHT, LEFT), ("src=61:62:63:64:65:66", b"abcdef", RIGHT), ("dst=4A-4b-4C-4d-4E-4f", LEFT, b"JKLMNO")],
    ids=["swap", "src", "dst"],
)
def test_mac_changes_the_addresses_anew_in_each_loop(options, src, dst):
    result = replay([ethernet(arp())], "--loop", 2, "--stage", f"mac {options}", "-w", "-")
    assert result.records == spaced([ethernet(arp(), src, dst)]) * 2


def test_mac_leaves_other_link_types_alone():
    packets = spaced(cases.conversations(1))
    result = replay(pcap(packets, RAW), "--stage", "mac", "-w", "-")
    assert result.records == packets
    assert result.counters("mac")["skipped"] == len(packets)


def test_mac_refuses_what_is_no_address():
    assert "src=02:00:00:00:00:0g is no MAC" in replay(DEMO, "--stage", "mac src=02:00:00:00:00:0g", status=2).stderr


def test_print_describes_the_innermost_packet():
    packets = [ip(A, B, tcp(1, 2, "SA")), cases.tunnel("gre", ip(*cases.HOSTS[6], udp(3, 4))), ip(A, B, icmp(8)), arp()]
    packets += fragments(A, B, udp(5, 6, bytes(16)), 16, ident=1)[:1]
    assert replay([ethernet(x) for x in packets], "--workers", 1, "--stage", "print").stdout.decode().splitlines() == [
        "2023-11-14T22:13:20.000000000Z 192.0.2.1:1 > 192.0.2.2:2 TCP [SA] length 54",
        "2023-11-14T22:13:20.001000000Z [2001:db8::1]:3 > [2001:db8::2]:4 UDP length 86 tunnelled",
        "2023-11-14T22:13:20.002000000Z 192.0.2.1 > 192.0.2.2 ICMP length 42",
        "2023-11-14T22:13:20.003000000Z link type 1 ethertype 0x0806 length 42",
        "2023-11-14T22:13:20.004000000Z 192.0.2.1:5 > 192.0.2.2:6 UDP length 50 fragment",
    ]


def test_print_loses_no_line_in_a_replay():
    capture = ringway("gen", "-w", "-", "--packets", 100_000).stdout
    lines = replay(capture, "--workers", 4, "--stage", "print").stdout.splitlines()
    assert len(lines) == len({line[:30] for line in lines if line.endswith(b" length 64")}) == 100_000


def test_burn_spends_cycles_and_changes_nothing():
    before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    packets = spaced(cases.tagged()[:10])
    assert replay(packets, "--wait", "sleep", "--stage", "burn cycles=100000000", "-w", "-").records == packets
    # No processor runs at 10 GHz.
    assert resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before > 0.1
