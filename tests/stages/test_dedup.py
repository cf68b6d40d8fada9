"""dedup removes a mirror's copies, and nothing else."""

import cases
import pytest
from dissection import replay
from flow_rows import in_vxlan
from harness import PCAPS
from savefile import MILLISECOND, START, Record, spaced
from wire import arp, ethernet, fragments, ip, mpls, patched, tcp, udp, vlan

A, B = cases.HOSTS[4]


def dedup(capture, options="", workers=4):
    return replay(capture, "--workers", workers, "--stage", f"dedup {options}", "-w", "-")


@pytest.mark.parametrize("version", [4, 6])
def test_ttl_checksums_padding_and_outer_headers_do_not_count(version):
    first, routed = (ip(*cases.HOSTS[version], tcp(1, 2), ttl=ttl) for ttl in (64, 63))
    unsummed = Record(patched(ethernet(first).data, 14 + len(first.data) - 4, b"\0\0"))
    copies = [ethernet(routed, src=b"router"), ethernet(vlan(first), pad_to=90), ethernet(mpls(routed, 16))]
    packets = spaced([ethernet(first), *copies, ethernet(cases.tunnel("erspan 2", first))]) + [unsummed]
    result = dedup(packets)
    assert result.records == packets[:1]
    assert result.counters("dedup")["duplicates"] == result.packets["filtered"] == 5


def test_frames_without_ip_and_fragments_have_copies_too():
    originals = [arp(), *fragments(A, B, udp(1, 2, bytes(100)), 32, ident=1)]
    packets = spaced(ethernet(x, pad_to=60) for one in originals for x in (one, vlan(one)))
    assert dedup(packets).records == packets[::2]


def test_any_other_difference_keeps_a_packet():
    parts = [tcp(1, 2), tcp(1, 2, seq=1), tcp(1, 2, "FA"), *(tcp(1, 2, payload=bytes(1400) + x) for x in (b"a", b"b"))]
    packets = spaced(ethernet(x) for x in [*(ip(A, B, x) for x in parts), ip(A, B, parts[0], ident=1)])
    cut = [Record(x.data[:96], x.time, len(x.data)) for x in packets[3:5]]
    assert dedup(packets + cut).records == packets + cut


def test_a_copy_does_not_renew_the_window():
    packets = [Record(ethernet(ip(A, B, udp(1, 2))).data, START + x * MILLISECOND) for x in (0, -3, 10, 11, 20, 22)]
    assert dedup(packets, "window=10ms").records == [packets[0], packets[3], packets[5]]


def test_a_full_memory_keeps_packets_and_counts_what_it_forgets():
    packets = spaced((ethernet(ip(A, B, udp(port, 2))) for port in [*range(9), 0]), gap=1)
    result = dedup(packets, "size=8", workers=1)
    assert result.records == packets
    assert result.counters("dedup")["evicted"] == 2


def test_a_packet_that_keeps_coming_back_takes_one_place():
    def at(second, port):
        return Record(ethernet(ip(A, B, udp(port, 2))).data, START + second * 1000 * MILLISECOND)

    packets = [at(100, 1), *(at(second, 2) for second in range(9)), at(100, 1)]
    assert dedup(packets, "size=8", workers=1).records == packets[:-1]


def test_what_the_kernel_shows_on_two_interfaces_is_kept_once():
    stages = ["--stage", "decap", "--stage", "filter tcp"]
    twice = replay(PCAPS / "kernel-any.pcap", *stages).packets["delivered"]
    assert 2 * replay(PCAPS / "kernel-any.pcap", "--stage", "dedup", *stages).packets["delivered"] == twice > 0


def test_with_tenants_a_copy_must_be_in_the_same_network():
    packet = ip(A, B, udp(1, 2))
    tagged = [ethernet(x) for x in (packet, vlan(packet, 1), vlan(packet, 2), vlan(vlan(packet, 2), 1))]
    packets = spaced([*tagged, *(in_vxlan(tagged[0], vni) for vni in (0, 1))] * 2)
    assert dedup(packets).records == packets[:1]
    assert dedup(packets, "tenants=yes").records == packets[:6]
