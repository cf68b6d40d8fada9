"""Rows of `flows` with further columns, and packets that give those columns something to say."""

import csv
import io
import struct

from dissection import replay
from office import client_hello
from wire import ethernet, ip, tcp, udp


def rows(capture, keys, *arguments, **options):
    """Dictionaries of strings, by the time at which each flow began."""
    result = replay(capture, *arguments, "--stage", f"flows {keys}", **options)
    return sorted(csv.DictReader(io.StringIO(result.stdout.decode())), key=lambda row: list(row.values()))


def columns(some_rows, names):
    return [tuple(row[name] for name in names.split()) for row in some_rows]


def in_vxlan(frame, vni):
    return ethernet(ip("203.0.113.1", "203.0.113.2", udp(49152, 4789, struct.pack("!II", 8 << 24, vni << 8) + frame.data)))


def tls_hello(port, name):
    return tcp(port, 443, "PA", client_hello(name), seq=1)


def http_get(port, host):
    return tcp(port, 80, "PA", b"GET / HTTP/1.1\r\nHost: " + host + b"\r\nAccept: */*\r\n\r\n", seq=1)


def query(port, name):
    labels = b"".join(bytes([len(label)]) + label for label in name.split(b"."))
    return udp(port, 53, struct.pack("!4H4x", port, 0x0100, 1, 0) + labels + struct.pack("!xHH", 1, 1))
