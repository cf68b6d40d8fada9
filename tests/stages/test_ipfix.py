"""What real collectors, and tshark, make of our IPFIX."""

import subprocess
from collections import Counter

import cases
import pytest
from collector import Collector, Listener, Nfacctd, free_udp_port, nfdump_totals, totals_of
from dissection import replay, with_ports
from flow_rows import http_get, in_vxlan, query, tls_hello
from harness import PCAPS, public_captures, ringway
from savefile import SECOND, START, Record, pcap, spaced
from wire import Part, ethernet, gre, icmp, icmpv6, ip, patched, tcp, udp, vlan

A, B = cases.HOSTS[4]
DEMO = PCAPS / "demo.pcap"
BOTH = "packets", "bytes"


def collected(capture, folder, keys=""):
    with Collector(folder / "collected") as collector:
        replay(capture, "--stage", f"flows ipfix=127.0.0.1:{collector.port} {keys}")
    return collector.records()


def dissected(capture, *arguments, keys=""):
    with Listener() as listener:
        result = replay(capture, *arguments, "--stage", f"flows ipfix=127.0.0.1:{listener.port} {keys}")
        return listener.records(result.counters("flows")["ipfix_messages"])


def test_nfcapd_gets_every_flow_from_every_worker(tmp_path):
    with Collector(tmp_path / "collected") as collector:
        stage = f"flows out=- idle=1 ipfix=localhost:{collector.port}"
        flows = replay(DEMO, "--loop", 4, "--workers", 5, "--stage", stage).flows
    assert collector.totals() == totals_of(flows)
    assert {x["first"] for x in collector.records()} >= {flow.first_seen[:23] for flow in flows}
    assert "Sequence Errors: 0" in collector.log


def test_each_direction_has_its_own_times_and_its_ip_bytes(tmp_path):
    ask, answer = (ethernet(x, pad_to=60).data for x in (ip(A, B, tcp(1, 2, "S")), ip(B, A, tcp(2, 1, "RA"))))
    records = collected([Record(ask), Record(answer, START + 2 * SECOND)], tmp_path)
    assert [(x["src4_addr"], x["in_bytes"], x["first"][17:], x["last"][17:]) for x in records] == [
        (A, 40, "20.000", "20.000"),
        (B, 40, "22.000", "22.000"),
    ]


def test_icmp_goes_by_type_and_code(tmp_path):
    unreachable = icmp(3, ip(B, A, udp(1, 2)).data)
    unreachable = Part(patched(unreachable.data, 1, b"\3"), 0, 1)
    packets = [ip(A, B, icmp(8)), ip(B, A, icmp(0)), ip(A, B, unreachable), ip(*cases.HOSTS[6], icmpv6(128))]
    records = collected([ethernet(x) for x in packets], tmp_path)
    assert sorted((x["icmp_type"], x["icmp_code"]) for x in records) == [(0, 0), (3, 3), (8, 0), (128, 0)]


def test_frame_bytes_the_input_and_the_network_are_there_where_known(tmp_path):
    inner = [ip(A, B, udp(port, 9)) for port in range(4)]
    frames = [ethernet(vlan(vlan(inner[1], 8), 7)), in_vxlan(ethernet(inner[2]), 0x123456)]
    frames.append(ethernet(ip(A, B, gre(ethernet(inner[3]), key=0x65432100))))
    (tmp_path / "second.pcap").write_bytes(pcap(spaced(frames)))
    records = dissected([ethernet(inner[0], pad_to=60)], "-r", tmp_path / "second.pcap")
    names = "srcport octets layer2_octet_delta_count inputint vlanid dot1q_customer_vlan_id layer2_segment_id".split()
    assert sorted([x.get(name) for name in names] for x in records) == [
        ["0", "28", "60", "1", None, None, None],
        ["1", "28", "50", "2", "7", "8", None],
        ["2", "28", "92", "2", None, None, str(1 << 56 | 0x123456)],
        ["3", "28", "84", "2", None, None, str(2 << 56 | 0x654321)],
    ]


def test_names_go_in_the_element_for_their_kind():
    parts = [tls_hello(1, b"www.google.com"), http_get(2, b"\xff" * 70 + b".example"), query(3, b"example.org")]
    records = dissected([ethernet(ip(A, B, x)) for x in [*parts, udp(4, 40000)]], keys="fields=app,host")
    names = "srcport appl_name pie.ntop.ssl_server_name http_request_host pie.ntop.dns_query".split()
    assert sorted([x.get(name) for name in names] for x in records) == [
        ["1", "TLS.Google", "www.google.com", None, None],
        ["2", "HTTP", None, "\\xff" * 70 + ".example", None],
        ["3", "DNS", None, None, "example.org"],
        ["4", None, None, None, None],
    ]


def test_many_instances_are_one_exporter_that_repeats_its_templates():
    capture = ringway("gen", "-w", "-", "--packets", 1000, "--flows", 1000).stdout
    with Listener() as listener:
        result = replay(capture, "--workers", 6, "--stage", f"flows ipfix=127.0.0.1:{listener.port} ipfix_domain=7")
        messages = listener.dissect(result.counters("flows")["ipfix_messages"])
    assert {x["cflow.od_id"] for x in messages} == {"7"}
    assert max(map(len, listener.messages)) <= 1400
    assert [i for i, x in enumerate(listener.messages) if x[16:18] == b"\0\2"] == [0, 32]


def test_collectors_scale_by_the_samples_before_flows(tmp_path):
    capture = ringway("gen", "-w", "-", "--packets", 6000, "--flows", 3000).stdout
    stages = ["--stage", "sample one_in=2", "--stage", "sample one_in=3 seed=1", "--stage"]
    with Collector(tmp_path / "nfcapd") as nfcapd:
        flows = replay(capture, *stages, f"flows out=- ipfix=127.0.0.1:{nfcapd.port}", "--stage", "sample").flows
    assert nfcapd.totals() == {key: 6 * count for key, count in totals_of(flows).items()} != {}
    assert "Sequence Errors: 0" in nfcapd.log
    with Nfacctd(tmp_path / "nfacctd") as nfacctd:
        nfacctd.wait_for_writes(1)
        replay(capture, *stages, f"flows ipfix=127.0.0.1:{nfacctd.port}")
        nfacctd.wait_for_writes(2)
    assert nfacctd.totals() == nfcapd.totals(BOTH)


@pytest.mark.parametrize("capture", public_captures("ndpi-*") + public_captures("pcapplusplus-tls2.pcap"))
def test_collectors_get_what_nfpcapd_finds_itself(capture, tmp_path):
    def tcp_and_udp(totals):
        return Counter({key: count for key, count in totals.items() if key[0] in (6, 17)})

    (tmp_path / "nfpcapd").mkdir()
    subprocess.run(["nfpcapd", "-r", capture, "-w", tmp_path / "nfpcapd"], check=True, capture_output=True)
    with Collector(tmp_path / "nfcapd") as nfcapd, Nfacctd(tmp_path / "nfacctd") as nfacctd:
        nfacctd.wait_for_writes(1)
        replay(capture, *(x for y in (nfcapd, nfacctd) for x in ("--stage", f"flows ipfix=127.0.0.1:{y.port}")))
        nfacctd.wait_for_writes(2)
    found = nfdump_totals(tmp_path / "nfpcapd", BOTH)
    assert tcp_and_udp(nfcapd.totals(BOTH)) == tcp_and_udp(nfacctd.totals()) == tcp_and_udp(found) != {}


def test_a_collector_that_is_down_fails_the_run_but_spares_the_file():
    result = replay(DEMO, "--stage", f"flows out=- ipfix=127.0.0.1:{free_udp_port()}", status=1)
    assert "has missed flows: Connection refused" in result.stderr
    assert with_ports(result.flows) == with_ports(replay(DEMO, "--stage", "flows").flows)


@pytest.mark.parametrize("address", ["127.0.0.1:", "127.0.0.1:65536", ":4739"])
def test_a_collector_needs_a_host_and_a_port(address):
    assert f"ipfix={address} is not HOST:PORT" in replay(DEMO, "--stage", f"flows ipfix={address}", status=2).stderr
