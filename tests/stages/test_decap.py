"""decap leaves just the frame that there would have been without tags and tunnels."""

import zlib

import cases
import wire
from dissection import replay
from harness import PCAPS, tshark
from savefile import Record, Section, spaced
from wire import arp, ethernet, fragments, ip, udp, vlan

A, B = cases.HOSTS[4]


def decap(capture, *arguments):
    return replay(capture, "--stage", "decap", *arguments, "-w", "-")


def test_every_tag_and_tunnel_is_stripped():
    ports = [*range(20000, 20000 + len(cases.TAGS)), *range(21000, 21000 + len(cases.TUNNELS))]
    result = decap(cases.tagged() + cases.tunnelled(), "--workers", 3)
    assert result.records == spaced(ethernet(x) for port in ports for x in cases.conversations(port))
    assert result.counters("decap") == {"stripped": 8 * len(ports), "kept_wrapped": 0}


def test_each_link_type_gets_a_header_of_its_own(tmp_path):
    links = ["sll", "sll2", "null little-endian", "null big-endian", "loop", "ppp", "ppp in hdlc", "raw"]
    section, talk = Section(), cases.conversations(1)
    for i, (link_type, frame) in enumerate(cases.LINKS[name] for name in links):
        section.interface(link_type).packets(spaced(frame(cases.tunnel("geneve", x)) for x in talk), i)
    written = tmp_path / "inner.pcapng"
    replay(section.data, "--stage", "decap", "-w", written)
    sources = [(A, ""), (B, "")] * 2 + [("", x) for x in cases.HOSTS[6]] * 2
    seen = tshark(written, "ip.src", "ipv6.src", "_ws.malformed", "geneve.vni")
    assert seen == [(*source, "", "") for source in sources] * len(links)


def test_an_inner_frame_keeps_its_own_addresses_and_need_not_be_ip():
    inner = [ethernet(x, src=b"inside", dst=b"within") for x in (ip(A, B, udp(1, 2)), arp())]
    assert decap([ethernet(vlan(ip(*cases.TUNNEL_ENDS[6], wire.vxlan(x)))) for x in inner]).records == spaced(inner)


def test_the_wire_length_shrinks_by_what_was_stripped():
    inner = ip(A, B, udp(1, 2, bytes(1000)))
    whole, plain = ethernet(cases.tunnel("vxlan", inner)).data, ethernet(inner).data
    assert decap([Record(whole[:150], wire_length=len(whole))]).records == [Record(plain[:100], wire_length=len(plain))]


def test_a_fragmented_tunnel_stays_whole():
    packets = [ethernet(x) for x in fragments(A, B, wire.gtp_u(ip(A, B, udp(1, 2, bytes(100)))), 64, ident=1)]
    result = decap(packets)
    assert result.records == spaced(packets)
    assert result.counters("decap")["kept_wrapped"] == len(packets)


def test_an_answer_to_a_client_on_a_tunnels_port_is_no_tunnel():
    answer = bytes.fromhex("81800001000100000000") + b"\x03www\x07example\x03com\0" + bytes(20)
    ids = [bytes([high, 7]) for high in range(256)]
    packets = [ethernet(ip(A, B, udp(53, port, x + answer))) for port in (2152, 4789, 6081, 8472) for x in ids]
    assert decap(packets).records == spaced(packets)


def test_the_kernels_vxlan_comes_out_as_the_kernel_unwrapped_it():
    """kernel-any.pcap has what passed through the overlay's interface at the same time."""
    overlay = replay(PCAPS / "kernel-any.pcap", "-w", "-", "tcp").records
    inner = decap(PCAPS / "kernel-vxlan.pcap", "--stage", "filter tcp").records
    assert [x.data[14:] for x in inner] == [x.data[20:] for x in overlay] != []


def with_checksum(frame):
    return wire.Part(frame.data + zlib.crc32(frame.data).to_bytes(4, "little"), frame.ether_type)


def test_no_outer_checksum_or_trailer_is_left():
    inner = [x for size in (1, 200) for hosts in cases.HOSTS.values() for x in [ip(*hosts, udp(1, 2, b"x" * size))]]
    wrapped = [(x, ethernet(cases.tunnel(name, x))) for name in cases.TUNNELS for x in inner]
    wrapped += [(x, ethernet(tag(x))) for tag in cases.TAGS.values() for x in inner[1:]]
    expected = spaced(ethernet(x) for x, _ in wrapped)
    assert decap([with_checksum(frame) for _, frame in wrapped]).records == expected
    assert decap([wire.Part(frame.data + b"a tap's timestamp") for _, frame in wrapped]).records == expected


def test_padding_stays_and_the_checksum_behind_it_goes():
    inner = [ip(A, B, udp(1, 2)), arp()]
    tagged = [ethernet(vlan(x), pad_to=64) for x in inner]
    mirrored = [ethernet(ip(A, B, wire.erspan(with_checksum(x), 3))) for x in tagged]
    frames = tagged + [with_checksum(x) for x in tagged + mirrored]
    assert decap(frames).records == spaced([ethernet(x, pad_to=60) for x in inner] * 3)


def test_a_checksum_that_was_not_captured_leaves_the_wire_length_too():
    inner = ip(A, B, udp(1, 2, bytes(1000)))
    frames = [with_checksum(ethernet(x)).data for x in (vlan(inner), cases.tunnel("vxlan", inner))]
    records = decap([Record(x[:150], wire_length=len(x)) for x in frames]).records
    assert [x.wire_length for x in records] == [len(ethernet(inner).data)] * 2


def test_a_frame_without_ip_comes_out_of_any_tunnel_that_takes_frames():
    tunnels = [wrap(ethernet(arp())) for wrap in (wire.tzsp, wire.capwap, wire.vxlan_gpe, wire.l2tp_v3)]
    frames = [ethernet(ip(A, B, x)) for x in tunnels] + [ethernet(wire.macsec(arp()))]
    assert decap(frames).records == spaced([ethernet(arp())] * len(frames))
