"""Flow collectors on loopback: nfcapd, nfacctd, and a socket whose messages tshark reads."""

import csv
import json
import signal
import socket
import subprocess
from collections import Counter
from pathlib import Path

from harness import wait_until
from savefile import pcap, spaced
from wire import ethernet, ip, udp


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def has_read_all(port):
    """False until a socket is bound to the port."""
    rows = [line.split() for line in Path("/proc/net/udp").read_text().splitlines()]
    ours = [row for row in rows if row[1].endswith(f":{port:04X}")]
    return ours and ours[0][4].endswith(":00000000")


def nfdump(folder):
    text = subprocess.check_output(["nfdump", "-R", folder, "-o", "json"], env={"TZ": "UTC"}, text=True)
    return json.loads(text) if '"type"' in text else []


def nfdump_totals(folder, units=("packets",)):
    """The sums for each direction of each flow."""
    totals = Counter()
    for x in nfdump(folder):
        src, dst = (x.get(f"{end}4_addr") or x[f"{end}6_addr"] for end in ("src", "dst"))
        key = x["proto"], src, x.get("src_port", 0), dst, x.get("dst_port", 0)
        totals.update({(*key, unit): x[f"in_{unit}"] for unit in units})
    return totals


class Collector:
    """nfcapd."""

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
            wait_until(lambda: has_read_all(self.port), "nfcapd to read what it was sent")
        finally:
            # It misses a signal that comes just before it waits for a datagram.
            wait_until(lambda: self._process.terminate() or self._process.poll() is not None, "nfcapd to end")
            self.log = self._process.communicate()[1]

    def records(self):
        return nfdump(self.folder)

    def totals(self, units=("packets",)):
        return nfdump_totals(self.folder, units)


def totals_of(flows, units=("packets",)):
    """As Collector.totals(), from the rows of `flows`. Their bytes are those of frames, and a collector's are IP's."""
    totals = Counter()
    for x in flows:
        there, back = (x.src_ip, x.src_port), (x.dst_ip, x.dst_port)
        for key, way in ((there + back, ""), (back + there, "reverse_")):
            totals.update({(x.protocol, *key, unit): getattr(x, way + unit) for unit in units})
    return +totals


class Nfacctd:
    """It scales by the sampling rate, and appends its sums to a file every second."""

    def __init__(self, folder):
        self.folder, self.port = folder, free_udp_port()

    def __enter__(self):
        self.folder.mkdir()
        settings = {
            "nfacctd_ip": "127.0.0.1",
            "nfacctd_port": self.port,
            "nfacctd_pipe_size": 4_000_000,
            "nfacctd_renormalize": "true",
            "plugins": "print",
            "aggregate": "proto, src_host, src_port, dst_host, dst_port",
            "print_output": "csv",
            "print_output_file": self.folder / "sums.csv",
            "print_output_file_append": "true",
            "print_refresh_time": 1,
            "print_num_protos": "true",
            "plugin_pipe_size": 32_000_000,
        }
        (self.folder / "conf").write_text("".join(f"{key}: {value}\n" for key, value in settings.items()))
        command = ["nfacctd", "-f", self.folder / "conf"]
        with (self.folder / "log").open("w") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        return self

    def __exit__(self, *_):
        self._process.send_signal(signal.SIGINT)
        self._process.wait(60)

    def wait_for_writes(self, count):
        """Its plugin misses what comes before it has first written."""
        before = self._writes()
        wait_until(lambda: self._writes() >= before + count and has_read_all(self.port), "nfacctd to write")

    def _writes(self):
        return (self.folder / "log").read_text().count("Purging cache - END")

    def totals(self):
        """Packets and bytes, as nfdump_totals() has them."""
        totals = Counter()
        for x in csv.DictReader((self.folder / "sums.csv").read_text().splitlines()):
            key = int(x["PROTOCOL"]), x["SRC_IP"], int(x["SRC_PORT"]), x["DST_IP"], int(x["DST_PORT"])
            totals.update({(*key, "packets"): int(x["PACKETS"]), (*key, "bytes"): int(x["BYTES"])})
        return totals


class Listener:
    """Keeps as many IPFIX messages as its socket's buffer holds."""

    def __enter__(self):
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4_000_000)
        self._socket.bind(("127.0.0.1", 0))
        self.port = self._socket.getsockname()[1]
        return self

    def __exit__(self, *_):
        self._socket.close()

    def dissect(self, count):
        """The cflow layer of each of the next `count` messages, as tshark's JSON has it."""
        self._socket.settimeout(60)
        self.messages = [self._socket.recv(65536) for _ in range(count)]
        capture = pcap(spaced(ethernet(ip("192.0.2.1", "192.0.2.2", udp(4739, 4739, x))) for x in self.messages))
        text = subprocess.check_output(["tshark", "-nr-", "-Tjson", "--no-duplicate-keys"], input=capture).decode()
        assert "_ws.malformed" not in text and "_ws.expert" not in text
        return [x["_source"]["layers"]["cflow"] for x in json.loads(text)]

    def records(self, count):
        """Each data record's fields, by tshark's names without "cflow."."""

        def flat(tree):
            for key, value in tree.items():
                yield from flat(value) if isinstance(value, dict) else [(key.removeprefix("cflow."), value)]

        sets = [x for message in self.dissect(count) for key, x in message.items() if key.startswith("Set ")]
        return [dict(flat(x)) for one in sets for key, x in one.items() if key.startswith("Flow ")]
