"""Frames as a host with offloads hands them to its NIC, and tshark's verdict on what a wire carried."""

import random
import struct
from dataclasses import dataclass

from harness import tshark

MACS = bytes.fromhex("020000000002 020000000001")
ADDRESSES = {4: bytes([198, 18, 0, 1, 198, 19, 0, 1]),
             6: bytes.fromhex("20010db8" + "00" * 11 + "01" + "20010db8" + "00" * 11 + "02")}
ETHER_TYPES = {4: b"\x08\x00", 6: b"\x86\xdd"}
FIRST_SEQUENCE = 0xFFFF_F000
CWR_ACK_PSH_FIN = 0x99


def data(size):
    return random.Random(size).randbytes(size)


def ones_sum(octets):
    return (int.from_bytes(octets + bytes(len(octets) % 2)) - 1) % 0xFFFF + 1


def field(length):
    """What does not fit is left 0, as in BIG TCP."""
    return length if length <= 0xFFFF else 0


@dataclass
class Transport:
    protocol: int
    octets: bytes
    checksum_at: int | None = None
    checksum: str = "unfinished"  # or right, wrong, none


def tcp(payload, checksum="unfinished"):
    header = struct.pack("!HHIIBBHxxxx", 40000, 9, FIRST_SEQUENCE, 1, 0x80, CWR_ACK_PSH_FIN, 512)
    return Transport(6, header + bytes.fromhex("0101080a") + bytes(8) + payload, 16, checksum)


def udp(payload, checksum="unfinished", port=9):
    return Transport(17, struct.pack("!HHHxx", 40000, port, field(8 + len(payload))) + payload, 6, checksum)


def ip(version, transport):
    octets = bytearray(transport.octets)
    if transport.checksum_at is not None and transport.checksum != "none":
        pseudo = ADDRESSES[version] + struct.pack("!IH", len(octets), transport.protocol)
        right = 0xFFFF - ones_sum(pseudo + octets)
        value = {"unfinished": ones_sum(pseudo), "right": right, "wrong": right ^ 0x0101}[transport.checksum]
        struct.pack_into("!H", octets, transport.checksum_at, value)
    if version == 6:
        big = len(octets) > 0xFFFF
        jumbo = struct.pack("!BxBBI", transport.protocol, 0xC2, 4, len(octets) + 8) if big else b""
        header = struct.pack("!IHBB", 6 << 28, field(len(octets)), 0 if big else transport.protocol, 64)
        return header + ADDRESSES[6] + jumbo + octets
    header = struct.pack("!BxHHHBB", 0x45, field(20 + len(octets)), 7, 0x4000, 64, transport.protocol)
    return header + struct.pack("!H", 0xFFFF - ones_sum(header + ADDRESSES[4])) + ADDRESSES[4] + octets


def ethernet(packet, tag=b""):
    return MACS + tag + ETHER_TYPES[packet[0] >> 4] + packet


def vxlan(version, packet, checksum="unfinished"):
    return ip(version, udp(bytes.fromhex("0800000000000700") + ethernet(packet), checksum, 4789))


def gre(packet):
    """With a checksum, which the NIC is to set."""
    return ip(4, Transport(47, b"\x80\x00" + ETHER_TYPES[packet[0] >> 4] + bytes(4) + packet))


def gtp(packet):
    return ip(4, udp(struct.pack("!BBHI", 0x30, 0xFF, field(len(packet)), 5) + packet, "none", 2152))


def pppoe(packet):
    return MACS + struct.pack("!HHHHH", 0x8864, 0x1100, 1, len(packet) + 2, 0x21) + packet


def judge(path, *fields):
    """These fields of each frame, once tshark has found no checksum or length wrong in any."""
    checks = [f"-o{name}.check_checksum:TRUE" for name in ("ip", "tcp", "udp")]
    options = [*checks, "-osctp.checksum:CRC-32C", "-otcp.relative_sequence_numbers:FALSE"]
    statuses = [f"{name}.checksum.status" for name in ("ip", "tcp", "udp", "gre", "sctp")]
    rows = tshark(path, *statuses, "_ws.expert.message", *fields, options=options)
    for row in rows:
        found = set(",".join(row[:5]).split(","))
        assert "1" in found and found <= {"", "1", "3"}, row[:6]  # right, or not present
        assert not any(word in row[5].lower() for word in ("length", "malformed", "checksum")), row[5]
    return [row[6:] for row in rows]
