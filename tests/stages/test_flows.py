"""The flows stage: timeouts, a full table, its keys and its formats."""

import ipaddress
import json
import random
import socket

import cases
import pytest
from collector import totals_of
from dissection import Flow, iso_time, replay
from harness import PCAPS, ringway
from savefile import SECOND, START, Record, pcap
from wire import arp, ethernet, ip, tcp, udp

A, B = cases.HOSTS[4]
DEMO = PCAPS / "demo.pcap"


def at(second, port, back=False):
    packet = ip(B, A, udp(9, port)) if back else ip(A, B, udp(port, 9))
    return Record(ethernet(packet).data, START + int(second * SECOND))


def endings(result):
    return [(flow.src_port, flow.packets + flow.reverse_packets, flow.end_reason) for flow in result.flows]


def test_a_row_counts_each_direction_by_its_length_on_the_wire():
    ask, answer = ethernet(ip(A, B, tcp(1, 2, "SEC"))), ethernet(ip(B, A, tcp(2, 1, "FRPAU")))
    packets = [Record(ask.data, START + 1), Record(answer.data, START + 20, 1500), Record(answer.data, START + 300)]
    row = "2023-11-14T22:13:20.000000001Z,2023-11-14T22:13:20.000000300Z,6,192.0.2.1,1,192.0.2.2,2,1,54,2,1554"
    assert replay(packets, "--stage", "flows").stdout.decode().splitlines()[1:] == [row + ",FSRPAUEC,end"]


def test_timeouts_run_on_the_packets_clock():
    packets = [at(0, 1), at(1, 2), at(5, 1), at(10, 2), at(19, 2), at(20, 1, back=True), at(28, 2), at(37, 2)]
    result = replay(packets, "--stage", "flows idle=10 active=30")
    assert endings(result) == [(1, 2, "idle"), (2, 4, "active"), (9, 1, "idle"), (2, 1, "end")]


def test_rows_that_time_out_are_the_same_for_any_number_of_workers():
    one, five = (replay(DEMO, "--loop", 3, "--workers", n, "--stage", "flows idle=50ms active=1").flows for n in (1, 5))
    assert one == five
    assert {flow.end_reason for flow in one} == {"idle", "active", "end"}


def test_a_full_table_exports_its_oldest_flow_and_says_so():
    packets = [at(i, port) for i, port in enumerate([1, 2, 1, 3, 2, 1])]
    result = replay(packets, "--workers", 1, "--stage", "flows size=2")
    assert endings(result) == [(1, 2, "evicted"), (2, 2, "evicted"), (3, 1, "end"), (1, 1, "end")]
    assert result.counters("flows")["evicted"] == 2
    assert result.stderr.count("raise size=") == 1


def test_no_packet_is_lost_from_the_rows_while_a_table_grows_and_churns():
    capture = ringway("gen", "-w", "-", "--packets", 60_000, "--flows", 9000).stdout
    roomy, tight = (replay(capture, "--workers", 1, "--stage", f"flows {x}").flows for x in ("", "size=5000 idle=9ms"))
    assert len(roomy) == 9000 < len(tight)
    assert totals_of(tight, ("packets", "bytes")) == totals_of(roomy, ("packets", "bytes"))


def test_the_outer_key_counts_tunnels_and_dispatch_follows_it():
    packets = [ethernet(cases.tunnel("vxlan", ip(A, B, tcp(port, 9, "S")))) for port in range(100)]
    result = replay(packets, "--workers", 4, "--stage", "flows key=outer")
    assert [(x.protocol, x.dst_port, x.packets, x.tcp_flags) for x in result.flows] == [(17, 4789, 100, "")]
    assert sorted(result.worker_loads) == [0, 0, 0, 100]


def test_json_lines_hold_the_same_rows(tmp_path):
    result = replay(DEMO, "--stage", "flows", "--stage", "flows out=a.jsonl", cwd=tmp_path)
    assert sorted(Flow(**json.loads(line)) for line in (tmp_path / "a.jsonl").open()) == result.flows != []


def test_an_older_file_after_a_newer_one_begins_new_rows(tmp_path):
    for day in (1, 2):
        packets = [at(day * 86400 + i, port, back) for i, back in enumerate([False, True]) for port in (1, 2)]
        (tmp_path / f"{day}.pcap").write_bytes(pcap(packets))
    result = replay(tmp_path / "2.pcap", "-r", tmp_path / "1.pcap", "--stage", "flows")
    assert endings(result) == [(1, 2, "end"), (2, 2, "end"), (1, 2, "idle"), (2, 2, "idle")]


@pytest.mark.parametrize("keys", ["", "tcp=connections"])
def test_no_row_outlasts_its_timeouts_in_whatever_order_the_timestamps_come(keys):
    draw, second, packets = random.Random(1), 5000, []
    for _ in range(3000):
        second += draw.choice([-40, -9, -9, -1, 0, 1, 2, 9, 9, 40])
        packets.append(at(second, draw.randrange(3), draw.random() < 0.5))
    one, many = (replay(packets, "--workers", n, "--stage", f"flows idle=10 active=25 {keys}").flows for n in (1, 3))
    seconds = {iso_time(x.time): x.time // SECOND for x in packets}
    spans = [(seconds[x.last_seen] - seconds[x.first_seen], x.packets + x.reverse_packets) for x in one]
    assert all(span <= min(25, 10 * (count - 1)) for span, count in spans)
    assert sum(count for _, count in spans) == len(packets) > len(one)
    assert one == many


def test_addresses_and_times_are_written_as_the_c_library_writes_them():
    draw = random.Random(2)
    # Every pattern of zero groups, and the forms that end in IPv4's notation.
    groups = [[0 if zeros >> i & 1 else 1 << draw.randrange(16) for i in range(8)] for zeros in range(256)]
    addresses = [":".join(f"{x:x}" for x in one) for one in groups] + ["::ffff:192.0.2.1"]
    addresses += [str(ipaddress.ip_address(draw.getrandbits(32))) for _ in range(200)]
    packets = [Record(ethernet(ip(x, x, udp(1, 2))).data, draw.randrange(2**31 * SECOND)) for x in addresses]
    families = [socket.AF_INET6 if ":" in x else socket.AF_INET for x in addresses]
    texts = [socket.inet_ntop(family, socket.inet_pton(family, x)) for family, x in zip(families, addresses)]
    rows = [(x.first_seen, x.src_ip) for x in replay(packets, "--stage", "flows").flows]
    assert rows == sorted((iso_time(x.time), text) for x, text in zip(packets, texts))


def test_packets_without_a_flow_are_counted_and_have_no_row():
    result = replay([ethernet(arp())] * 3, "--stage", "flows")
    assert (result.flows, result.counters("flows")["no_flow"]) == ([], 3)
