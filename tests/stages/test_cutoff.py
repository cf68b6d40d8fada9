"""cutoff keeps the start of each flow."""

import random
from collections import Counter

import cases
import pytest
from dissection import replay
from savefile import SECOND, START, Record, spaced
from wire import arp, ethernet, ip, udp

A, B = cases.HOSTS[4]


def at(second, port):
    return Record(ethernet(ip(A, B, udp(port, 9))).data, START + second * SECOND)


@pytest.mark.parametrize("layout", [[], ["--workers=1"], ["--workers=5"]])
def test_a_flow_is_kept_up_to_the_packet_that_reaches_the_limit(layout):
    draw, sent, packets, kept = random.Random(1), Counter(), [], []
    for i in range(4000):
        flow = draw.choice([4, 6]), draw.randrange(300)
        (a, b), payload = cases.HOSTS[flow[0]], bytes(draw.randrange(300))
        packet = draw.choice([ip(a, b, udp(flow[1], 9000, payload)), ip(b, a, udp(9000, flow[1], payload))])
        frame = ethernet(cases.tunnel("vxlan", packet) if i % 3 == 0 else packet).data
        packets.append(Record(frame[:128], START + i, len(frame) if len(frame) > 128 else None))
        kept += packets[-1:] if sent[flow] < 1000 else []
        sent[flow] += len(frame)
    result = replay(packets, *layout, "--stage", "cutoff bytes=1k", "-w", "-")
    assert result.records == kept
    assert result.packets["filtered"] == len(packets) - len(kept) > 1000


def test_the_limit_is_exact_and_packets_without_a_flow_are_kept():
    packets = spaced([ethernet(ip(A, B, udp(1, 2))), ethernet(arp())] * 4)
    result = replay(packets, "--stage", "cutoff bytes=84", "-w", "-")
    assert result.records == packets[:4] + packets[5::2]
    assert result.counters("cutoff")["flows_cut"] == 1


def test_a_flow_begins_anew_after_a_silence_in_either_direction_of_time():
    packets = [at(second, 1) for second in (1000, 1010, 1020, 1031, 1032, 0, 1)]
    result = replay(packets, "--stage", "cutoff bytes=1 idle=10", "-w", "-")
    assert result.records == [packets[0], packets[3], packets[5]]


def test_a_full_table_forgets_quiet_flows_before_busy_ones():
    packets = [at(0, 1), *(at(0, port) for other in range(100, 400) for port in (1, other))]
    result = replay(packets, "--workers=1", "--stage", "cutoff bytes=1 size=10", "-w", "-")
    assert result.records == packets[::2]
    assert result.counters("cutoff")["evicted"] == 291
    assert result.stderr.count("raise size=") == 1


def test_the_limit_is_needed():
    assert "bytes=SIZE is needed" in replay([at(0, 1)], "--stage", "cutoff", status=2).stderr
