"""A run as its operator sees it: in tmux, through dpdk-telemetry.py, and through Prometheus's own parser."""

import json
import os
import re
import shlex
import socket
import subprocess
import sys

import pytest
from harness import RINGWAY, ROOT, ringway, run, wait_until
from prometheus_client.parser import text_string_to_metric_families
from wires import lab, net, udp_frames  # noqa: F401

# All of it is allowed in an interface's name: a quote, a backslash, "clear the screen", and a byte that is no UTF-8.
ODD_NAME = os.fsdecode('"\\\x1b[2J{é}'.encode() + b"\xff")
FETCH = """import http.client, sys
line = http.client.HTTPConnection(sys.argv[1], 9464)
line.request("GET", sys.argv[2])
reply = line.getresponse()
print(reply.status)
sys.stdout.flush()
sys.stdout.buffer.write(reply.read())"""


def add_port(net, name):
    """A port that never receives anything."""
    net.do("ip", "link", "add", "name", name, "up", "type", "veth", "peer", "name", far := f"far{abs(hash(name)) % 10**9}")
    net.do("ip", "link", "set", "dev", far, "up")


def fetch(net, path="/metrics", host="127.0.0.1"):
    def answer():
        return subprocess.run([*net.prefix, sys.executable, "-c", FETCH, host, path], capture_output=True).stdout

    status, body = wait_until(answer, "the metrics server").decode().split("\n", 1)
    return int(status), body


def samples(text):
    return {(s.name.removeprefix("ringway_"), *s.labels.values()): s.value
            for family in text_string_to_metric_families(text) for s in family.samples}


def telemetry(live, *commands):
    done = subprocess.run(["dpdk-telemetry.py"], input="".join(f"/ringway/{c}\n" for c in commands),
                          env=live.environment, capture_output=True, text=True, timeout=60)
    return [next(iter(json.loads(line).values())) for line in done.stdout.splitlines()]


class Terminal:
    def __init__(self, lab, command, columns=80, rows=24):
        self.tmux = ["tmux", "-u", "-f", "/dev/null", "-S", lab.folder / "tmux"]
        self.lab = lab
        lab.do(*self.tmux, "new-session", "-d", "-x", columns, "-y", rows, "env", "PS1=$ ", "HISTFILE=", "bash", "--norc")
        lab.callback(lab.do, *self.tmux, "kill-session")
        (lab.folder / "go").write_text(f"exec {shlex.join(map(str, [RINGWAY, 'run', *command]))}", errors="surrogateescape")
        self.go = f"bash {lab.folder}/go"

    def type(self, *keys):
        self.lab.do(*self.tmux, "send-keys", *keys)

    def shows(self, pattern):
        """All that it has shown and not erased, once that matches."""
        def matching():
            text = self.lab.do(*self.tmux, "capture-pane", "-p", "-S-")
            return re.search(pattern, text, re.MULTILINE | re.DOTALL) and text
        return wait_until(matching, pattern)


def test_telemetry_metrics_and_summary_agree(net):
    net.pair("a")
    frames = udp_frames(1000)
    live = net.start("-i", "a", "--workers", 2, "--metrics", 9464, "--stage", f"flows out={net.folder}/f.csv", "len > 100")
    net.replay("a-far", frames)
    kept = sum(len(frame) > 100 for frame in frames)
    live.wait_for(kept)
    live.wait_for(1000 - kept, "filtered")
    totals, cores, rings, stages, ports, one = telemetry(live, "summary", "cores", "rings", "stages", "ports", "cores,rx0")
    metrics = samples(fetch(net)[1])
    summary = live.stop().summary

    assert totals["packets"] == summary["packets"] == {"received": 1000, "delivered": kept, "filtered": 1000 - kept, "dropped": 0}
    assert [metrics[f"packets_{key}_total",] for key in ("received", "delivered", "filtered")] == [1000, kept, 1000 - kept]
    assert totals["run"]["bytes"] == metrics["bytes_received_total",] == summary["bytes"] == sum(map(len, frames))
    assert totals["drops"] == {key[1]: n for key, n in metrics.items() if key[0] == "packets_dropped_total"} == summary["drops"]
    assert list(cores) == ["rx0", "worker0", "worker1"] and list(one) == ["rx0"]
    for core in summary["cores"]:
        (counted,) = (n for key, n in metrics.items() if key[0] == "core_packets_total" and core["name"] in key)
        assert cores[core["name"]]["packets"] == counted == core["packets"] > 0
    for ring in summary["rings"]:
        assert rings[ring["name"]]["high_water"] == metrics["ring_high_water", ring["name"]] == ring["high_water"] > 0
    assert [key for key in stages if key.endswith("_flows")]
    assert ports["a"]["link_up"] == metrics["port_link_up", "a"] == 1


def test_the_manual_explains_every_figure(net):
    net.pair("a")
    live = net.start("-i", "a", "-i", "net_null0,no-rx=1", "-o", "net_null0", "--metrics", 9464)
    totals, cores, rings = telemetry(live, "summary", "cores", "rings")
    names = {key[0] for key in samples(fetch(net)[1])} | {*totals, *totals["run"], *cores["rx0"], *rings["worker0"]}
    json.loads(json.dumps(live.stop().summary), object_hook=names.update)
    assert names - set(re.findall(r"`(\w+)`", (ROOT / "docs/summary.md").read_text())) == set()


def test_names_stay_text(net):
    names = [ODD_NAME, "a.1", "a-1"]
    for name in names:
        add_port(net, name)
    as_text = [os.fsencode(name).decode(errors="replace") for name in names]
    live = net.start(*(word for name in names for word in ("-i", name)), "--metrics", 9464)
    assert [key[1] for key in samples(fetch(net)[1]) if key[0] == "port_link_up"] == as_text
    # Not through dpdk-telemetry.py, which fails on a command line that is not UTF-8.
    every, one = live.ask("ports"), live.ask("ports,a-1")
    assert list(every) == ["____2J_____", "a_1", "a_1_2"] and list(one) == ["a_1_2"]
    result = live.stop()
    assert [port["name"] for port in result.summary["ports"]] == as_text
    assert "\x1b" not in result.stderr and '"\\\\x1b[2J{é}' in result.stderr


@pytest.mark.parametrize("given, listens", [("9464", "127.0.0.1"), (":9464", "127.0.0.1"), ("127.0.0.7:9464", "127.0.0.7")])
def test_metrics_are_on_loopback_unless_an_address_is_given(net, given, listens):
    net.start("-i", "net_null0,no-rx=1", "--metrics", given)
    assert [line.split()[3] for line in net.do("ss", "-Hltn").splitlines()] == [f"{listens}:9464"]
    assert (fetch(net, host=listens)[0], fetch(net, "/", listens)[0]) == (200, 404)


def test_a_metrics_port_that_cannot_be_had_touches_no_output(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for port, status, words in [(taken.getsockname()[1], 1, "in use"), (65536, 2, "65536"), ("http", 2, "http")]:
            stderr = ringway("run", "-i", "net_null0", "-c", 1, "-w", tmp_path / "out.pcap", "--metrics", port, status=status).stderr
            assert words in stderr and stderr.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_the_live_table_is_redrawn_in_place_below_the_messages(net):
    net.pair("a")
    add_port(net, ODD_NAME)
    terminal = Terminal(net, ["-i", "a", "-i", ODD_NAME, "--workers", 2])
    terminal.type(terminal.go, "Enter")
    terminal.shows(r"^0 received")
    net.replay("a-far", udp_frames(1000))
    net.ip("link set dev a-far down")
    screen = terminal.shows(r"/go$.*^ringway: the link of a is down.*^1,000 delivered.*^a: link down.*stalls.*worker1")
    assert screen.count("received") == 1 and "\\x1b[2J{é}" in screen
    assert re.search(r"^core +cpu +packets +Mpps +Gbit/s +busy +yields\nrx0 +\d+\*? +1,000 ", screen, re.MULTILINE)
    assert re.search(r"^ring into +slots +fill +high water +stalls\nworker0 +4,096 +0 +[1-9]", screen, re.MULTILINE)
    terminal.type("C-c")
    screen = terminal.shows(r"^1,000 received in [\d.]+ s: 1,000 delivered")
    assert screen.count("received") == screen.count("Gbit/s") == 1


def test_a_table_that_is_larger_than_the_terminal_leaves_nothing_behind(lab):
    terminal = Terminal(lab, ["-r", lab.capture_of(udp_frames(100)), "--loop", 0, "--rate", "1kpps", "--workers", 8], 40, 10)
    terminal.type(terminal.go, "Enter")
    assert terminal.shows(r"^\d,\d{3} received.*more lines").count("received") == 1


def test_no_table_in_the_background_or_in_a_pipe(lab):
    arguments = ["-i", "net_null0,no-rx=1", "--duration", "600ms"]
    terminal = Terminal(lab, arguments)
    terminal.type(f"tmux pipe-pane 'cat >{lab.folder}/raw'; {terminal.go} &", "Enter")
    raw = lab.folder / "raw"
    wait_until(lambda: raw.exists() and "0 received in" in raw.read_text(), "the summary")
    assert "now at" not in raw.read_text() + run(*arguments).stderr
