"""Builds packets from the inside out, with true lengths and checksums: ethernet(ip(a, b, udp(1, 2)))."""

import ipaddress
import struct
from dataclasses import dataclass, replace

IPV4, IPV6, ARP, MPLS, BRIDGED = 0x0800, 0x86DD, 0x0806, 0x8847, 0x6558
HOP_BY_HOP, ROUTING, FRAGMENT, AUTHENTICATION, DESTINATION = 0, 43, 44, 51, 60
LEFT, RIGHT = bytes.fromhex("020000000001"), bytes.fromhex("020000000002")


@dataclass(frozen=True)
class Part:
    """A header with all that follows it, and the numbers by which the header before it names it."""

    data: bytes
    ether_type: int = 0
    protocol: int = 0
    checksum_at: int | None = None  # of one that covers IP's pseudo-header, and so is still to be filled in


def checksum(data: bytes) -> bytes:
    return (-int.from_bytes(data + bytes(len(data) % 2), "big") % 0xFFFF).to_bytes(2, "big")


def patched(data: bytes, at: int, new: bytes) -> bytes:
    return data[:at] + new + data[at + len(new) :]


def tcp(src: int, dst: int, flags: str = "A", payload: bytes = b"", seq: int = 0, ack: int = 0) -> Part:
    bits = sum(1 << "FSRPAUEC".index(letter) for letter in flags)
    return Part(struct.pack("!HHIIBBH4x", src, dst, seq, ack, 0x50, bits, 0xFFFF) + payload, 0, 6, 16)


def udp(src: int, dst: int, payload: bytes = b"") -> Part:
    return Part(struct.pack("!HHH2x", src, dst, 8 + len(payload)) + payload, 0, 17, 6)


def sctp(src: int, dst: int) -> Part:
    """A COOKIE ACK chunk."""
    data = struct.pack("!HHI4xBBH", src, dst, 1, 11, 0, 4)
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0x82F63B78 * (crc & 1))
    return Part(patched(data, 8, struct.pack("<I", crc ^ 0xFFFFFFFF)), 0, 132)


def icmp(kind: int, body: bytes = b"") -> Part:
    data = struct.pack("!B5xH", kind, 1) + body
    return Part(patched(data, 2, checksum(data)), 0, 1)


def icmpv6(kind: int, body: bytes = b"") -> Part:
    return Part(struct.pack("!B7x", kind) + body, 0, 58, 2)


def arp() -> Part:
    sender, target = LEFT + bytes([192, 0, 2, 1]), bytes(6) + bytes([192, 0, 2, 2])
    return Part(struct.pack("!HHBBH", 1, IPV4, 6, 4, 1) + sender + target, ARP)


def _sealed(src: str, dst: str, inner: Part) -> Part:
    if inner.checksum_at is None:
        return inner
    addresses = ipaddress.ip_address(src).packed + ipaddress.ip_address(dst).packed
    pseudo_header = addresses + struct.pack("!II", inner.protocol, len(inner.data))
    total = checksum(pseudo_header + inner.data)
    if inner.protocol == 17 and total == bytes(2):  # which would mean that there is none
        total = b"\xff\xff"
    return Part(patched(inner.data, inner.checksum_at, total), 0, inner.protocol)


def _extension(kind: int, inner: Part) -> Part:
    padding = bytes([1, 12]) + bytes(12)
    body = {AUTHENTICATION: b"\x04" + bytes(22), ROUTING: b"\x00\xfd" + bytes(5), FRAGMENT: bytes(7)}
    return Part(bytes([inner.protocol]) + body.get(kind, b"\x01" + padding) + inner.data, 0, kind)


def ip(
    src: str,
    dst: str,
    inner: Part,
    *,
    ttl: int = 64,
    ident: int = 0,
    fragment_word: int = 0,
    options: bytes = b"",
    extensions: tuple[int, ...] = (),
    offloaded: bool = False,
) -> Part:
    """IPv4 or IPv6, as the addresses are. Segmentation offload leaves the length field 0."""
    inner = _sealed(src, dst, inner)
    for kind in reversed(extensions):
        inner = _extension(kind, inner)
    addresses = ipaddress.ip_address(src).packed + ipaddress.ip_address(dst).packed
    if len(addresses) == 32:
        header = struct.pack("!IHBB", 6 << 28, 0 if offloaded else len(inner.data), inner.protocol, ttl)
        return Part(header + addresses + inner.data, IPV6, 41)
    length = 0 if offloaded else 20 + len(options) + len(inner.data)
    header = struct.pack("!BxHHHBB2x", 0x45 + len(options) // 4, length, ident, fragment_word, ttl, inner.protocol)
    header += addresses + options
    return Part(patched(header, 10, checksum(header)) + inner.data, IPV4, 4)


def fragments(src: str, dst: str, inner: Part, size: int, ident: int) -> list[Part]:
    """`size` is a multiple of 8."""
    data = _sealed(src, dst, inner).data
    parts = []
    for at in range(0, len(data), size):
        piece, more = data[at : at + size], at + size < len(data)
        if ":" in src:
            header = struct.pack("!BxHI", inner.protocol, at | more, ident)
            parts.append(ip(src, dst, Part(header + piece, 0, FRAGMENT)))
        else:
            parts.append(ip(src, dst, Part(piece, 0, inner.protocol), ident=ident, fragment_word=at // 8 | more << 13))
    return parts


def ethernet(inner: Part, src: bytes = LEFT, dst: bytes = RIGHT, pad_to: int = 0) -> Part:
    return Part((dst + src + struct.pack("!H", inner.ether_type) + inner.data).ljust(pad_to, b"\0"), BRIDGED)


def sll(inner: Part, outgoing: bool = False) -> Part:
    return Part(struct.pack("!HHH8sH", 4 * outgoing, 1, 6, LEFT, inner.ether_type) + inner.data)


def sll2(inner: Part, outgoing: bool = False) -> Part:
    return Part(struct.pack("!H2xIHBB8s", inner.ether_type, 2, 1, 4 * outgoing, 6, LEFT) + inner.data)


def loopback(inner: Part, order: str, ipv6_family: int = 24) -> Part:
    return Part(struct.pack(order + "I", 2 if inner.ether_type == IPV4 else ipv6_family) + inner.data)


def ppp(inner: Part, prefix: bytes = b"\xff\x03", compressed: bool = False) -> Part:
    protocol = {IPV4: 0x21, IPV6: 0x57, MPLS: 0x281}[inner.ether_type]
    return Part(prefix + protocol.to_bytes(1 if compressed else 2, "big") + inner.data, 0x880B)


def cisco_hdlc(inner: Part) -> Part:
    return Part(struct.pack("!BxH", 0x0F, inner.ether_type) + inner.data)


def wifi(inner: Part, qos: bytes = b"") -> Part:
    """A data frame to an access point. `qos` is the control field, with any padding."""
    header = bytes([0x88 if qos else 0x08, 1, 0, 0]) + RIGHT + LEFT + RIGHT + bytes(2)
    return Part(header + qos + snap(inner).data)


def radiotap(frame: Part, padded: bool = False) -> Part:
    return Part(struct.pack("<2xHIB", 9, 2, 0x20 * padded) + frame.data)


def vlan(inner: Part, number: int = 100, ether_type: int = 0x8100) -> Part:
    return Part(struct.pack("!HH", number, inner.ether_type) + inner.data, ether_type)


def vn_tag(inner: Part) -> Part:
    return Part(struct.pack("!IH", 0x80010000, inner.ether_type) + inner.data, 0x8926)


def e_tag(inner: Part) -> Part:
    return Part(struct.pack("!2xH2xH", 1, inner.ether_type) + inner.data, 0x893F)


def backbone(frame: Part) -> Part:
    return Part(struct.pack("!I", 42) + frame.data, 0x88E7)


def mpls(inner: Part, *labels: int) -> Part:
    """An Ethernet frame goes behind a control word."""
    stack = b"".join(struct.pack("!I", x << 12 | (i == len(labels)) << 8 | 64) for i, x in enumerate(labels, 1))
    return Part(stack + bytes(4 if inner.ether_type == BRIDGED else 0) + inner.data, MPLS, 137)


def pppoe(inner: Part) -> Part:
    data = ppp(inner, prefix=b"").data
    return Part(struct.pack("!BxHH", 0x11, 1, len(data)) + data, 0x8864)


def snap(inner: Part) -> Part:
    return Part(b"\xaa\xaa\x03" + struct.pack("!3xH", inner.ether_type) + inner.data, 8 + len(inner.data))


def gre(inner: Part, key: int | None = None, sequence: int | None = None, summed: bool = False) -> Part:
    bits = summed << 15 | (key is not None) << 13 | (sequence is not None) << 12
    fields = b"".join(struct.pack("!I", x) for x in (0 if summed else None, key, sequence) if x is not None)
    data = struct.pack("!HH", bits, inner.ether_type) + fields + inner.data
    return Part(patched(data, 4, checksum(data)) if summed else data, 0, 47)


def pptp(inner: Part) -> Part:
    data = ppp(inner).data
    return Part(struct.pack("!HHHHII", 0x3081, 0x880B, len(data), 1, 2, 1) + data, 0, 47)


def erspan(frame: Part, version: int, subheader: bool = False) -> Part:
    if version == 1:
        return gre(replace(frame, ether_type=0x88BE))
    if version == 2:
        return gre(Part(struct.pack("!HH4x", 0x1000, 1) + frame.data, 0x88BE), sequence=1)
    header = struct.pack("!HH6xH", 0x2000, 1, subheader) + (b"\x0c" + bytes(7)) * subheader
    return gre(Part(header + frame.data, 0x22EB), sequence=1)


def vxlan(frame: Part, src: int = 49152, dst: int = 4789) -> Part:
    return udp(src, dst, struct.pack("!II", 8 << 24, 42 << 8) + frame.data)


def geneve(inner: Part, option_count: int = 0) -> Part:
    options = struct.pack("!HBB4x", 0xFFF0, 1, 1) * option_count
    return udp(49152, 6081, struct.pack("!BxHI", len(options) // 4, inner.ether_type, 42 << 8) + options + inner.data)


def gtp_u(inner: Part, sequenced: bool = False, extension_count: int = 0) -> Part:
    """Each extension header is a PDU session container."""
    more = bytes(3) + b"\x85\x01\x00\x01" * extension_count + b"\0" if sequenced or extension_count else b""
    flags = 0x30 | sequenced << 1 | (extension_count > 0) << 2
    return udp(2152, 2152, struct.pack("!BBHI", flags, 0xFF, len(more + inner.data), 7) + more + inner.data)
