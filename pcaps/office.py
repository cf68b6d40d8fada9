"""A minute in a small office: web, DNS, NTP, a call and a ping, and some sites seen through tunnels."""

import random
import struct
from collections.abc import Callable, Iterator

from savefile import MILLISECOND, SECOND, START, Record
from wire import LEFT, RIGHT, Part, arp, ethernet, geneve, gre, gtp_u, icmp, ip, tcp, udp, vlan, vxlan

SNAP_LENGTH = 128
HELLO_SIZE = 517
SITES = [b"www.youtube.com", b"github.com", b"en.wikipedia.org", b"www.netflix.com", b"app.slack.com"]
SITES += [b"deb.example.org", b"www.dropbox.com", b"zoom.us", b"www.google.com", b"shop.example.com", b"open.spotify.com"]

# The gap before a packet, whether it is an answer, and what its IP header carries.
Talk = Iterator[tuple[int, bool, Part]]


def client_hello(name: bytes) -> bytes:
    """A TLS record of HELLO_SIZE bytes (RFC 8446, 4.1.2), with a server name and padding."""

    def sized(data: bytes, width: int = 2) -> bytes:
        return len(data).to_bytes(width, "big") + data

    def record(padding: int) -> bytes:
        extensions = b"\0\0" + sized(sized(b"\0" + sized(name))) + b"\0\x15" + sized(bytes(padding))
        hello = b"\3\3" + bytes(range(32)) + b"\0" + sized(b"\x13\x01\xc0\x2f") + b"\1\0" + sized(extensions)
        return b"\x16\3\1" + sized(b"\1" + sized(hello, 3))

    return record(HELLO_SIZE - len(record(0)))


def download(port: int, site: bytes, segments: int, delay: int) -> Talk:
    sent = [0, 0]

    def segment(gap: int, answer: bool, flags: str, payload: bytes = b"") -> tuple[int, bool, Part]:
        ports = (443, port) if answer else (port, 443)
        part = tcp(*ports, flags, payload, sent[answer], sent[not answer])
        sent[answer] += len(payload) + ("S" in flags or "F" in flags)
        return gap, answer, part

    yield from (segment(0, False, "S"), segment(delay, True, "SA"), segment(50_000, False, "PA", client_hello(site)))
    for i in range(segments):
        yield segment(delay if i % 10 == 0 else 120_000, True, "A", bytes(1340))
        if i % 2:
            yield segment(30_000, False, "A")
    yield from (segment(delay, False, "FA"), segment(delay, True, "FA"), segment(50_000, False, "A"))


def lookup(port: int, delay: int) -> Talk:
    question = b"\x03www\x07example\x03com\0" + struct.pack("!HH", 1, 1)
    address = struct.pack("!HHHIH4B", 0xC00C, 1, 1, 300, 4, 203, 0, 113, 1)
    yield 0, False, udp(port, 53, struct.pack("!4H4x", port, 0x0100, 1, 0) + question)
    yield delay, True, udp(53, port, struct.pack("!4H4x", port, 0x8180, 1, 1) + question + address)


def exchanges(ask: Part, answer: Part, count: int, gap: int) -> Talk:
    for _ in range(count):
        yield from ((gap, False, ask), (9 * MILLISECOND, True, answer))


def tunnel(wrap: Callable[[Part], Part]) -> Callable[[Part, bool], Part]:
    ends = "198.51.100.1", "198.51.100.2"
    return lambda packet, answer: ip(ends[answer], ends[not answer], wrap(packet))


def records() -> list[Record]:
    draw = random.Random(1)
    everything = [Record(ethernet(arp(), dst=b"\xff" * 6, pad_to=60).data)]

    def add(client: str, server: str, talk: Talk, path: Callable[[Part, bool], Part] = lambda x, _: x) -> None:
        time = START + int(draw.random() * 50 * SECOND)
        for number, (gap, answer, part) in enumerate(talk):
            time += gap
            packet = ip(server, client, part, ident=number) if answer else ip(client, server, part, ident=number)
            src, dst = (RIGHT, LEFT) if answer else (LEFT, RIGHT)
            data = ethernet(path(packet, answer), src, dst, pad_to=60).data
            # nDPI reads only whole packets.
            is_hello = len(part.data) == 20 + HELLO_SIZE
            everything.append(Record(data if is_hello else data[:SNAP_LENGTH], time, len(data)))

    remote = [tunnel(lambda x: vxlan(ethernet(x))), tunnel(lambda x: geneve(ethernet(x))), tunnel(gre), tunnel(gtp_u)]
    for rank in range(1, 81):
        port, delay = 32768 + int(draw.random() * 28000), int((5 + draw.random() * 60) * MILLISECOND)
        host, site = 10 + int(draw.random() * 12), 1 + int(draw.random() * 40)
        talk = download(port, SITES[(rank - 1) % len(SITES)], 2 + int(360 / rank**1.1), delay)
        if rank % 4 == 2:
            add(f"2001:db8:1::{host:x}", f"2001:db8:2::{site:x}", talk)
        elif rank % 5 == 3:
            add(f"10.0.{rank % 3}.{host}", f"203.0.113.{site}", talk, remote[rank // 20])
        elif rank % 7 == 0:
            add(f"192.0.2.{host}", f"203.0.113.{site}", talk, lambda x, answer: x if answer else vlan(x))
        else:
            add(f"192.0.2.{host}", f"203.0.113.{site}", talk)
        add(f"192.0.2.{host}", "192.0.2.53", lookup(port + 1, delay // 4))

    voice, ntp = udp(5004, 5004, b"\x80" + bytes(171)), [udp(123, 123, bytes([x]) + bytes(47)) for x in (0x23, 0x24)]
    add("192.0.2.30", "203.0.113.200", exchanges(voice, voice, 120, 11 * MILLISECOND))
    add("192.0.2.1", "203.0.113.123", exchanges(ntp[0], ntp[1], 3, 2 * SECOND))
    add("192.0.2.11", "203.0.113.1", exchanges(icmp(8, bytes(56)), icmp(0, bytes(56)), 5, SECOND))
    return sorted(everything, key=lambda record: record.time)
