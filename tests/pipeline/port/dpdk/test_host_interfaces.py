"""DPDK ports on an interface that is the host's too."""

import json
import subprocess

import pytest
from harness import RINGWAY, wait_until
from wires import net, udp_frames  # noqa: F401


def modes(net):
    link = json.loads(net.ip("-json -details link show dev a"))[0]
    return {"PROMISC", "ALLMULTI"} & set(link["flags"]), link["promiscuity"]


@pytest.mark.parametrize("port", ["xdp:a", "net_af_packet0,iface=a"])
@pytest.mark.parametrize("state", ["on", "off"])
def test_an_interface_is_left_as_it_was_found(net, port, state):
    net.pair("a")
    net.ip(f"link set dev a promisc {state} allmulticast {state}")
    before = modes(net)
    live = net.start("-i", port)
    assert modes(net) == (before[0], before[1] + 1)
    live.stop()
    assert modes(net) == before


def test_of_two_runs_that_start_together_one_is_told_so_and_the_other_works(net):
    net.pair("a")
    runs = [net.spawn(RINGWAY, "run", "-q", "-i", "xdp:a", "-c", 10, stderr=subprocess.PIPE, text=True) for _ in range(2)]
    (loser,) = wait_until(lambda: [process for process in runs if process.poll() is not None], "one to give up")
    assert loser.returncode == 1 and "a is in use by another run" in loser.stderr.read()
    runs.remove(loser)
    wait_until(lambda: net.replay("a-far", udp_frames(10)) or runs[0].poll() is not None, "the other to receive")
    assert runs[0].returncode == 0


def test_a_lossless_run_on_a_busy_interface_misses_nothing(net):
    """The output waits in the open until the input's ring has overflowed. While the run lasts, it never fills."""
    net.pair("a")
    net.pair("b")
    net.do("mkfifo", fifo := net.folder / "out.pcap")
    summary = net.folder / "summary.json"
    process = net.spawn(RINGWAY, "run", "-q", "-i", "xdp:a", "-o", "xdp:b", "-w", fifo, "--mirror", "--summary", summary,
                        "--duration", 0.5)
    wait_until(lambda: "xdp" in net.ip("link show dev b"), "the ports to open")
    net.replay("a-far", udp_frames(1000, sizes=(64,)), loops=5)
    fifo.read_bytes()
    assert process.wait(60) == 0
    figures = json.loads(summary.read_text())
    assert 0 < figures["packets"]["received"] < 5000
    assert not any(figures["ports"][0]["missed"].values())
