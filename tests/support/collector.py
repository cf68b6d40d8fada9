"""nfcapd on loopback, and what nfdump finds in its files."""

import json
import socket
import subprocess
from collections import Counter
from pathlib import Path

from harness import wait_until


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Collector:
    def __init__(self, folder):
        self.folder, self.port = folder, free_udp_port()

    def __enter__(self):
        self.folder.mkdir()
        command = ["nfcapd", "-b", "127.0.0.1", "-p", str(self.port), "-w", self.folder, "-B", "4000000"]
        self._process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        assert any("Startup" in line for line in self._process.stderr)
        return self

    def __exit__(self, *_):
        try:
            wait_until(self._has_read_all, "nfcapd to read what it was sent")
        finally:
            # It misses a signal that comes just before it waits for a datagram.
            wait_until(lambda: self._process.terminate() or self._process.poll() is not None, "nfcapd to end")
            self.log = self._process.communicate()[1]

    def _has_read_all(self):
        rows = [line.split() for line in Path("/proc/net/udp").read_text().splitlines()]
        ours = [row for row in rows if row[1].endswith(f":{self.port:04X}")]
        return ours and ours[0][4].endswith(":00000000")

    def records(self):
        return json.loads(subprocess.check_output(["nfdump", "-R", self.folder, "-o", "json"], env={"TZ": "UTC"}))

    def totals(self):
        """Packets and bytes for each direction of each flow."""
        totals = Counter()
        for x in self.records():
            src, dst = (x.get(f"{end}4_addr") or x[f"{end}6_addr"] for end in ("src", "dst"))
            key = x["proto"], src, x.get("src_port", 0), dst, x.get("dst_port", 0)
            totals.update({(*key, "packets"): x["in_packets"], (*key, "bytes"): x["in_bytes"]})
        return totals


def totals_of(flows):
    """The same, from the rows of `flows`."""
    totals = Counter()
    for x in flows:
        there, back = (x.src_ip, x.src_port), (x.dst_ip, x.dst_port)
        ways = (there + back, x.packets, x.bytes), (back + there, x.reverse_packets, x.reverse_bytes)
        for key, packets, size in ways:
            totals.update({(x.protocol, *key, "packets"): packets, (x.protocol, *key, "bytes"): size})
    return +totals
