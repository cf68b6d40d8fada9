"""The flows stage: timeouts, a full table, its keys and its formats."""

import json

import cases
import pytest
from collector import Collector, free_udp_port, totals_of
from dissection import Flow, replay
from harness import PCAPS, ringway
from savefile import SECOND, START, Record
from wire import ethernet, ip, tcp, udp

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
    assert totals_of(tight) == totals_of(roomy)


def test_the_outer_key_counts_tunnels_and_dispatch_follows_it():
    packets = [ethernet(cases.tunnel("vxlan", ip(A, B, tcp(port, 9, "S")))) for port in range(100)]
    result = replay(packets, "--workers", 4, "--stage", "flows key=outer")
    assert [(x.protocol, x.dst_port, x.packets, x.tcp_flags) for x in result.flows] == [(17, 4789, 100, "")]
    assert sorted(result.worker_loads) == [0, 0, 0, 100]


def test_json_lines_hold_the_same_rows(tmp_path):
    result = replay(DEMO, "--stage", "flows", "--stage", "flows out=a.jsonl", cwd=tmp_path)
    assert sorted(Flow(**json.loads(line)) for line in (tmp_path / "a.jsonl").open()) == result.flows != []


def test_nfcapd_gets_every_flow_from_every_worker(tmp_path):
    with Collector(tmp_path / "collected") as collector:
        stage = f"flows out=- idle=1 ipfix=localhost:{collector.port}"
        flows = replay(DEMO, "--loop", 4, "--workers", 3, "--stage", stage).flows
    assert collector.totals() == totals_of(flows)
    assert {x["first"] for x in collector.records()} == {flow.first_seen[:23] for flow in flows}
    assert "Sequence Errors: 0" in collector.log


def test_a_collector_that_is_down_fails_the_run_but_spares_the_file():
    result = replay(DEMO, "--stage", f"flows out=- ipfix=127.0.0.1:{free_udp_port()}", status=1)
    assert "has missed flows: Connection refused" in result.stderr
    assert result.flows == replay(DEMO, "--stage", "flows").flows


@pytest.mark.parametrize("address", ["127.0.0.1:", "127.0.0.1:65536", ":4739"])
def test_a_collector_needs_a_host_and_a_port(address):
    assert f"ipfix={address} is not HOST:PORT" in replay(DEMO, "--stage", f"flows ipfix={address}", status=2).stderr
