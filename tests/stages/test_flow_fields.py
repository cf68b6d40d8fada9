"""The keys of `flows` that tell connections and tenants apart, and its further columns."""

import json
import os

import cases
import pytest
from dissection import read_flows, replay
from flow_rows import columns, in_vxlan, rows
from harness import PCAPS, public_captures, tshark
from savefile import SECOND, pcap, spaced
from wire import arp, ethernet, fragments, icmp, icmpv6, ip, tcp, udp, vlan

A, B = cases.HOSTS[4]
PING = ip(A, B, udp(1, 2))


def talk(script):
    """Each word is > from the client or < to it, the flags, and perhaps :SEQUENCE:ACKNOWLEDGEMENT."""
    for word in script.split():
        flags, *numbers = word[1:].split(":")
        src, dst, *ports = (A, B, 40000, 80) if word[0] == ">" else (B, A, 80, 40000)
        yield ethernet(ip(src, dst, tcp(*ports, flags, b"", *map(int, numbers))))


@pytest.mark.parametrize(
    "script, expected",
    [
        (">S:1 <SA:5:2 >A >FA <FA >A >S:9 <SA:7:10 >A >FA <FA >A", ["> 4 2 closed", "> 4 2 end"]),
        (">S:1 <RA >S:1 <RA", ["> 1 1 closed", "> 1 1 end"]),
        (">S:1 >S:1 <SA:5:2 >S:1 >A", ["> 4 1 end"]),
        (">S:1 <SA:5:2 >A >S:9 >A", ["> 4 1 end"]),
        (">S:1 <SA:5:2 >R <SA:5:2", ["> 2 2 end"]),
        (">S:1 >R <SA:5:2", ["> 2 1 end"]),
        (">S:1 <SA:5:2 >FA >S:1", ["> 3 1 end"]),
        (">S:1 >FA >S:9 >FA", ["> 2 0 closed", "> 2 0 end"]),
        ("<SA:5:2 <FA <SA:7:10", ["> 0 2 closed", "> 0 1 end"]),
        (">S:1 <SA:5:2 >FA <FA <S:3 >SA:8:4", ["> 2 2 closed", "< 1 1 end"]),
        ("<SA:5:2 >A >FA <FA >A", ["> 3 2 end"]),
        ("<A >S:1", ["> 1 1 end"]),
        ("<A >A", ["< 1 1 end"]),
    ],
)
def test_each_connection_has_a_row_that_begins_with_its_client(script, expected):
    found = columns(rows(list(talk(script)), "tcp=connections"), "src_ip packets reverse_packets end_reason")
    assert [" ".join([">" if src == A else "<", *rest]) for src, *rest in found] == expected


def test_by_default_a_tuple_is_one_row_from_whoever_sent_first():
    assert columns(rows(list(talk("<SA >R >S:9")), "fields=vlan"), "src_ip packets reverse_packets") == [(B, "1", "2")]


def test_the_client_stays_src_past_an_active_timeout():
    packets = spaced(talk(">S <SA <A >A <FA >FA >S:9"), gap=2 * SECOND)
    found = columns(rows(packets, "tcp=connections active=3"), "src_ip packets reverse_packets end_reason")
    assert found == [(A, "1", "1", "active")] * 3 + [(A, "1", "0", "end")]


def test_more_columns_change_none_of_the_released_ones():
    arguments = PCAPS / "demo.pcap", "idle=70ms active=200ms"
    plain = rows(*arguments, "--loop", 2)
    more = rows(arguments[0], arguments[1] + " fields=input,vlan,ip_bytes,app", "--loop", 2)
    assert [list(x.values()) for x in plain] == [list(x.values())[:-4] for x in more]
    assert list(more[0])[-5:] == ["end_reason", "input", "vlan", "ip_bytes", "app"]


def test_tenants_are_told_apart_by_vlan_ids_and_by_the_tunnels_id():
    tagged = [ethernet(x) for x in (PING, vlan(PING, 1), vlan(vlan(PING, 2), 1), vlan(vlan(PING, 3), 1))]
    packets = [*tagged, *(in_vxlan(tagged[0], vni) for vni in (0, 100, 200)), in_vxlan(tagged[1], 200)] * 2
    assert columns(rows(packets, ""), "packets") == [("16",)]
    found = columns(rows(packets, "tenants=yes fields=vlan,inner_vlan,tunnel_id"), "vlan inner_vlan tunnel_id packets")
    assert ["/".join(x) for x in found] == "///2 1///2 1/2//2 1/3//2 //0/2 //100/2 //200/2 1//200/2".split()


def test_json_has_numbers_strings_and_null(tmp_path):
    (tmp_path / "a.pcap").write_bytes(pcap(spaced([ethernet(PING), ethernet(vlan(ip(B, A, udp(2, 1, b"x")), 7))])))
    names = "vlan,tunnel_id,input,icmp_type,icmp_code,ip_bytes,reverse_ip_bytes,app,host"
    row = json.loads(replay("a.pcap", "--stage", f"flows format=jsonl fields={names}", cwd=tmp_path).stdout)
    assert [row[name] for name in names.split(",")] == [7, None, "a.pcap", None, None, 28, 29, None, None]


@pytest.mark.parametrize("version, make, ask, answer", [(4, icmp, 8, 0), (6, icmpv6, 128, 129)])
def test_icmp_goes_by_type_only_if_asked_and_fragments_follow_their_first(version, make, ask, answer):
    a, b = cases.HOSTS[version]
    there, back = fragments(a, b, make(ask, bytes(40)), 16, 1), fragments(b, a, make(answer, bytes(40)), 16, 2)
    packets = [ethernet(x) for x in (there[0], back[0], ip(a, b, make(3)), *there[1:], *back[1:])]
    assert columns(rows(packets, ""), "packets reverse_packets") == [("4", "3")]
    found = columns(rows(packets, "fields=icmp_type,icmp_code"), "src_ip icmp_type icmp_code packets")
    assert found == [(a, str(ask), "0", "3"), (b, str(answer), "0", "3"), (a, "3", "0", "1")]


@pytest.mark.parametrize("before", [[], ["--stage", "decap"], ["--stage", "slice bytes=120"]])
def test_ip_bytes_are_those_of_the_packet_whose_tuple_the_row_has(before):
    inner = [ip(*cases.HOSTS[version], udp(1, 2, bytes(size))) for version, size in ((4, 1), (6, 500))]
    inner += [ip(*cases.HOSTS[version], tcp(3, 4, payload=bytes(3000)), offloaded=True) for version in (4, 6)]
    frames = [in_vxlan(ethernet(x, pad_to=60), 1) for x in inner]
    assert columns(rows(frames, "fields=ip_bytes", *before), "ip_bytes") == [(str(len(x.data)),) for x in inner]
    if "decap" not in before:
        outer = rows(frames, "key=outer fields=ip_bytes", *before)
        assert columns(outer, "ip_bytes") == [(str(sum(len(x.data) - 14 for x in frames)),)]


def test_ip_bytes_of_a_fragmented_tunnel_and_of_one_without_ip():
    inner, wrapped = ip(A, B, udp(1, 2, bytes(300))), in_vxlan(ethernet(arp()), 1)
    pieces = fragments(*cases.TUNNEL_ENDS[4], cases.TUNNELS["vxlan"](inner), 128, 1)
    found = columns(rows([*map(ethernet, pieces), wrapped], "fields=ip_bytes"), "packets ip_bytes")
    assert found == [("3", "328"), ("1", str(len(wrapped.data) - 14))]


@pytest.mark.parametrize(
    "capture",
    [PCAPS / "ip-headers.pcap"]
    + [x for name in ("ndpi-any*", "*IcmpPackets*", "tcpdump-icmpv6*", "zeek-sctp*") for x in public_captures(name)],
)
def test_community_ids_are_tsharks(capture):
    options = ["--enable-protocol", "communityid", "-Eoccurrence=f"]
    theirs = {name for (name,) in tshark(capture, "communityid", options=options) if name}
    assert {row["community_id"] for row in rows(capture, "fields=community_id")} == theirs


@pytest.mark.parametrize(
    "keys, message",
    [
        ("fields=vlan,colour", "no field named 'colour'; there are vlan, inner_vlan, tunnel_id, input, icmp_type"),
        ("fields=vlan,", "no field named ''"),
        ("fields=vlan,vlan", "has vlan twice"),
        ("fields=app key=outer", "leave out key=outer"),
    ],
)
def test_bad_fields_are_refused(keys, message):
    assert message in replay([ethernet(PING)], "--stage", f"flows {keys}", status=2).stderr


@pytest.mark.parametrize("layout", [["--workers=0"], ["--workers=3"], []], ids=["alone", "fixed", "balanced"])
def test_rotated_rows_go_to_the_file_for_the_time_at_which_their_flow_ended(layout, tmp_path):
    minute = 60 * SECOND
    packets = spaced((ethernet(ip(A, B, udp(1000 + i, 9))) for i in range(100)), gap=minute // 10)
    replay(packets, "--stage", f"flows out={tmp_path}/%H%M%S.csv idle=3 rotate=1m", *layout, env=os.environ | {"TZ": "UTC"})
    files = {path.name: sorted(x.src_port for x in read_flows(path.read_text())) for path in tmp_path.iterdir()}
    assert files == {f"22{13 + i}20.csv": list(range(1000 + 10 * i, 1010 + 10 * i)) for i in range(10)}
