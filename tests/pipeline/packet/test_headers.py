"""Which flow a packet belongs to, and which worker and shard get it."""

import resource
import struct
from collections import Counter

import cases
import make
import pytest
from dissection import replay
from harness import PCAPS
from savefile import SECOND, Record, pcap, spaced
from wire import HOP_BY_HOP, IPV4, Part, arp, ethernet, fragments, gre, gtp_u, icmp, ip, mpls, patched, sctp, tcp, udp
from wire import ppp, vlan, vxlan

A, B = cases.HOSTS[4]
ENDS = cases.TUNNEL_ENDS[4]


def brief(flow):
    return flow.protocol, flow.src_ip, flow.src_port, flow.dst_port, flow.packets, flow.reverse_packets


def flows(packets, *arguments):
    result = replay(packets, "--workers", 4, "--stage", "flows", *arguments)
    return [brief(flow) for flow in result.flows], result


def test_the_generated_captures_are_what_their_script_makes():
    assert [name for name, data in make.captures().items() if (PCAPS / name).read_bytes() != data] == []


def test_tags_and_labels_are_no_part_of_a_flow():
    packets = [vlan(ip(A, B, tcp(1, 2, "S"))), ip(B, A, tcp(2, 1, "SA"))]
    packets += [mpls(ip(A, B, udp(3, 4)), label) for label in (100, 200)]
    found, result = flows([ethernet(x) for x in packets])
    assert found == [(6, A, 1, 2, 1, 1), (17, A, 3, 4, 2, 0)]
    assert result.flows[0].tcp_flags == "SA"


def test_dont_fragment_makes_no_fragment():
    packet = ip(A, B, udp(1, 2), fragment_word=0x4000)
    found, result = flows([ethernet(x, pad_to=60) for x in (packet, vlan(packet))])
    assert found == [(17, A, 1, 2, 2, 0)]
    assert result.summary["parser"]["fragments"] == 0


def test_a_bare_header_that_claims_ipv4_passes_and_is_counted():
    frame = ethernet(Part(b"", IPV4))
    result = replay([frame], "--stage", "flows out=/dev/null", "--stage", "decap", "-w", "-")
    assert result.records == spaced([frame])
    assert result.summary["parser"]["unparsed"] == result.counters("flows")["no_flow"] == 1


def test_sctp_is_found_behind_hop_by_hop_options():
    packet = ip(*cases.HOSTS[6], sctp(1, 2), extensions=(HOP_BY_HOP,))
    assert flows([ethernet(packet)])[0] == [(132, "2001:db8::1", 1, 2, 1, 0)]


def test_ppp_may_follow_a_byte_that_gives_its_direction():
    """Apart from the other link types, since tshark takes that byte off the frame's length."""
    capture = pcap(spaced([ppp(ip(A, B, udp(1, 2)), prefix=b"\x01\xff\x03")]), link_type=204)
    assert flows(capture)[0] == [(17, A, 1, 2, 1, 0)]


def test_neither_a_quoted_header_nor_padding_gives_ports():
    padded = Part(ethernet(ip(A, B, Part(b"", protocol=17))).data + b"\x07" * 26)
    found, _ = flows([ethernet(ip(A, B, icmp(3, ip(B, A, udp(1, 2)).data))), padded])
    assert found == [(1, A, 0, 0, 1, 0), (17, A, 0, 0, 1, 0)]


def test_a_tunnel_whose_inside_is_cut_off_or_malformed_counts_by_its_outside():
    inner = ip(A, B, tcp(1, 2))
    bad_insides = [Part(patched(inner.data, 0, bytes([first])), IPV4) for first in (0x55, 0x44)]
    whole = ethernet(ip(*ENDS, vxlan(ethernet(inner)))).data
    packets = [Record(whole[:size], wire_length=len(whole)) for size in range(38, len(whole) + 1)]
    packets += spaced(ethernet(ip(*ENDS, vxlan(ethernet(x)))) for x in [*bad_insides, arp()])
    as_far_as_the_ports = 50 + 38
    assert sorted(flows(packets)[0]) == [
        (6, A, 1, 2, len(whole) + 1 - as_far_as_the_ports, 0),
        (17, ENDS[0], 49152, 4789, as_far_as_the_ports - 38 + 3, 0),
    ]


def test_tunnels_nest_eight_deep():
    def nested(depth):
        packet = ip(A, B, udp(depth, 9))
        for level in range(depth):
            packet = ip(f"10.0.0.{level}", "10.0.1.0", gre(packet))
        return ethernet(packet)

    assert flows([nested(8), nested(9)])[0] == [(17, A, 8, 9, 1, 0), (47, "10.0.0.0", 0, 0, 1, 0)]


def test_fragments_follow_their_first_in_any_order_but_not_before_it_or_30_seconds_after():
    def pieces(port):
        return [ethernet(x) for x in fragments(A, B, udp(port, 9, bytes(56)), 16, ident=port)]

    one, two, three = pieces(1), pieces(2), pieces(3)
    packets = spaced([one[0], two[2], two[0], one[3], two[3], one[2], two[1], one[1], three[0]])
    found, result = flows(packets + [Record(three[1].data, packets[-1].time + 31 * SECOND)])
    assert sorted(found) == [(17, A, 0, 0, 2, 0), (17, A, 1, 9, 4, 0), (17, A, 2, 9, 3, 0), (17, A, 3, 9, 1, 0)]
    assert result.summary["parser"]["orphan_fragments"] == 2


def test_the_fragment_cache_is_bounded_and_counts_what_it_forgets():
    first = ethernet(fragments(A, B, udp(1, 9, bytes(16)), 16, ident=0)[0]).data
    packets = [Record(patched(first, 26, struct.pack("!I", source))) for source in range(80_000)]
    assert 80_000 - 65_536 <= replay(packets).summary["parser"]["fragments_evicted"] < 20_000


def test_one_flow_stays_on_one_of_four_workers():
    ask, answer = ip(A, B, tcp(1, 2)), ip(B, A, tcp(2, 1))
    forms = [ask, vlan(answer), ip(*ENDS, gtp_u(ask)), ip(*ENDS, vxlan(ethernet(answer)))]
    found, result = flows([ethernet(x) for x in forms] * 100)
    assert found == [(6, A, 1, 2, 200, 200)]
    assert sorted(result.worker_loads) == [0, 0, 0, 400]


@pytest.mark.parametrize("tunnel", ["vxlan", "gtp-u", "erspan 2"])
def test_a_thousand_flows_in_one_tunnel_spread_evenly(tunnel):
    packets = [ethernet(cases.tunnel(tunnel, ip(A, B, tcp(port, 443)))) for port in range(10_000, 11_000)]
    loads = replay(packets, "--workers", 4).worker_loads
    assert sum(loads) == 1000 and all(210 <= load <= 290 for load in loads)


def test_dispatch_by_hosts_keeps_a_pair_together_whatever_its_ports():
    packets = [ip(*ENDS, gre(x)) for port in range(50) for x in (ip(A, B, tcp(port, 1)), ip(B, A, udp(port, 2)))]
    found, result = flows([ethernet(x) for x in packets], "--dispatch", "hosts")
    assert len(found) == 100
    assert sorted(result.worker_loads) == [0, 0, 0, 100]


def test_shards_split_a_feed_as_they_always_have():
    packets = [ethernet(x) for port in range(1, 7) for x in cases.conversations(port)]
    shard_of = Counter()
    for shard in 1, 2, 3:
        kept = replay(packets, "--shard", f"{shard}/3", "--workers", shard, "-w", "-").records
        shard_of.update({record: shard for record in kept})
    shards = "".join(str(shard_of[record]) for record in spaced(packets))
    assert shards[::2] == shards[1::2] == "312122331131321112113333"


def colliding(count):
    """IPv6 sources that the dispatch hash folds into the same 64 bits."""
    frame = ethernet(ip(*cases.HOSTS[6], udp(1, 2))).data
    for high in range(count):
        product = (high ^ 0x9E3779B97F4A7C15) * 0x6A09E667F3BCC909
        yield Record(patched(frame, 22, struct.pack("!QQ", high, (product ^ product >> 64) % 2**64)))


def test_tuples_with_one_hash_stay_apart_and_cost_no_more_than_others():
    def cpu_seconds():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    capture, before = pcap(colliding(100_000)), cpu_seconds()
    result = replay(capture, "--workers", 4, "--wait", "sleep", "--stage", "flows out=/dev/null")
    assert sorted(result.worker_loads) == [0, 0, 0, 100_000]
    assert result.counters("flows")["flows"] == 100_000
    # Probing past all the flows before it would take each 50,000 steps.
    assert cpu_seconds() - before < 5
