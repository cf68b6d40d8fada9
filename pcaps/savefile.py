"""Builds the bytes of pcap and pcapng files. `order` is struct's "<" or ">"."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass

from wire import Part

NULL, ETHERNET, PPP, RAW, LOOP, SLL, SLL2 = 0, 1, 9, 101, 108, 113, 276
SECOND = 10**9
MILLISECOND = 10**6
START = 1_700_000_000 * SECOND


@dataclass(frozen=True)
class Record:
    data: bytes
    time: int = START  # in nanoseconds
    wire_length: int | None = None  # if not that of `data`

    @property
    def length(self) -> int:
        return len(self.data) if self.wire_length is None else self.wire_length


def spaced(frames: Iterable[Part], gap: int = MILLISECOND, start: int = START) -> list[Record]:
    return [Record(frame.data, start + i * gap) for i, frame in enumerate(frames)]


def pcap(records: Iterable[Record], link_type: int = ETHERNET, order: str = "<", nanoseconds: bool = False) -> bytes:
    magic, tick = (0xA1B23C4D, 1) if nanoseconds else (0xA1B2C3D4, 1000)
    return struct.pack(order + "IHH8xII", magic, 2, 4, 262144, link_type) + b"".join(
        struct.pack(order + "4I", x.time // SECOND, x.time % SECOND // tick, len(x.data), x.length) + x.data
        for x in records
    )


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


class Section:
    """One section of a pcapng file. Each method appends to `data`."""

    def __init__(self, order: str = "<") -> None:
        self.order = order
        self.data = b""
        self._clocks: list[tuple[int, int]] = []
        self.block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))

    def block(self, kind: int, body: bytes) -> "Section":
        length = struct.pack(self.order + "I", 12 + len(_padded(body)))
        self.data += struct.pack(self.order + "I", kind) + length + _padded(body) + length
        return self

    def interface(self, link_type: int = ETHERNET, snap: int = 0, resolution: int = 6, offset: int = 0) -> "Section":
        """`resolution` is if_tsresol's code, and `offset` in seconds."""
        self._clocks.append(((2 if resolution & 0x80 else 10) ** (resolution & 0x7F), offset))
        options = self._option(2, b"tap0a")
        options += self._option(9, bytes([resolution])) if resolution != 6 else b""
        options += self._option(14, struct.pack(self.order + "q", offset)) if offset else b""
        return self.block(1, struct.pack(self.order + "H2xI", link_type, snap) + options + bytes(4))

    def packets(self, records: Iterable[Record], interface: int = 0, obsolete: bool = False) -> "Section":
        ticks_per_second, offset = self._clocks[interface]
        for record in records:
            ticks = (record.time - offset * SECOND) * ticks_per_second // SECOND
            layout = self.order + ("H2x4I" if obsolete else "5I")
            header = struct.pack(layout, interface, *divmod(ticks, 2**32), len(record.data), record.length)
            self.block(2 if obsolete else 6, header + _padded(record.data) + self._option(1, b"comment") + bytes(4))
        return self

    def simple(self, record: Record) -> "Section":
        return self.block(3, struct.pack(self.order + "I", record.length) + record.data)

    def _option(self, code: int, value: bytes) -> bytes:
        return struct.pack(self.order + "HH", code, len(value)) + _padded(value)
