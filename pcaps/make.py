"""Remakes the generated captures beside this file, byte for byte."""

from pathlib import Path

import cases
import office
from savefile import pcap, spaced


def captures() -> dict[str, bytes]:
    return {
        "demo.pcap": pcap(office.records()),
        "tags.pcap": pcap(spaced(cases.tagged()), order=">"),
        "tunnels.pcap": pcap(spaced(cases.tunnelled())),
        "ip-headers.pcap": pcap(spaced(cases.ip_headers(), gap=1001), nanoseconds=True),
        "fragments.pcap": pcap(spaced(cases.fragmented())),
        "link-types.pcapng": cases.link_types(),
    }


if __name__ == "__main__":
    for name, data in captures().items():
        Path(__file__).with_name(name).write_bytes(data)
