"""Every packet that was sent to us is either delivered or counted as lost, by us or beside us."""

import contextlib
import os
import time
from pathlib import Path

import pytest
from harness import run, wait_until
from wires import drops, lab, missed, net, udp_frames  # noqa: F401

both_kinds = pytest.mark.parametrize("kind", ["", "xdp:"], ids=["plain", "xdp"])


def accounted_for(live):
    port = next(iter(live.ask("ports").values()))
    return live.ask("summary")["packets"]["received"] + port["kernel"]


@both_kinds
def test_the_kernels_drops_stand_beside_ours(net, kind):
    net.pair("a")
    live = net.start("-i", f"{kind}a", "--ring-size", 16, "--stage", "burn cycles=50000")
    live.freeze()
    net.replay("a-far", udp_frames(1000, sizes=(1514,)), loops=60)
    live.thaw()
    wait_until(lambda: accounted_for(live) >= 60_000, "every packet to be counted")
    result = live.stop()
    assert missed(result) == {"kernel": 60_000 - result.packets["received"]}
    assert drops(result)["ring_full"] > 0


@both_kinds
def test_what_is_left_in_a_port_at_the_end_is_counted(net, kind):
    net.pair("a")
    live = net.start("-i", f"{kind}a", "-c", 10)
    live.freeze()
    net.replay("a-far", udp_frames(1000))
    live.thaw()
    result = live.wait()
    assert (result.packets["received"], missed(result)) == (10, {"unread": 990})


def test_rx_goes_on_while_one_worker_is_stuck(net):
    """Its ring fills with frames that lie scattered over 50 MB of the others'."""
    net.pair("a")
    live = net.start("-i", "a", "--workers", 8, "--stage", "burn cycles=1000000000", "src port 40255")
    net.replay("a-far", udp_frames(1000, flows=[255]))
    frames = udp_frames(1000, sizes=(1514,), flows=range(255))
    for round in range(1, 5):
        net.replay("a-far", frames, loops=15)
        live.wait_for(1000 + round * 15_000, "received")
    assert live.ask("summary")["packets"]["delivered"] < 1000


def test_rx_goes_on_while_the_disk_takes_nothing(lab):
    os.mkfifo(fifo := lab.folder / "stuck.pcap")
    with open(os.open(fifo, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        live = lab.start("-i", "net_null0,size=1500", "-w", fifo)
        wait_until(lambda: live.ask("summary")["drops"]["output_full"] > 100_000, "drops at the output")
        live.process.terminate()
        os.set_blocking(reader.fileno(), True)
        written = len(reader.read())
    assert written == 24 + live.wait().packets["delivered"] * (16 + 1500)


def test_a_slow_link_holds_a_replay_back_and_loses_nothing(net):
    net.pair("a")
    net.do("tc", *"qdisc add dev a root tbf rate 20mbit burst 4k limit 8k".split())
    frames = udp_frames(1500)
    arrivals = net.listen("a-far")
    run("-r", net.capture_of(frames), "-o", "a", prefix=net.prefix)
    assert arrivals(len(frames)) == frames


def test_a_slow_link_under_on_full_drop_loses_nothing_uncounted(net):
    net.pair("a")
    net.do("tc", *"qdisc add dev a root tbf rate 1mbit burst 4k limit 8k".split())
    result = run("-r", net.capture_of(udp_frames(1500)), "-o", "a", "--on-full", "drop", prefix=net.prefix)
    assert drops(result).keys() == {"tx_full"}
    wait_until(lambda: "backlog 0b" in net.do("tc", *"-stats qdisc show dev a".split()), "the queue to drain")
    assert net.arrived("a-far") == result.packets["delivered"]


def test_idle_threads_use_under_5_percent_of_a_core(net):
    for name in "abc":
        net.pair(name)
    runs = [net.start("-i", port, "-o", "net_null1", "-w", net.folder / f"{i}.pcap", "--workers", 2)
            for i, port in enumerate(["a", "xdp:b", "net_null0,no-rx=1"])]

    def cpu_seconds():
        seconds = {}
        for task in (task for live in runs for task in Path(f"/proc/{live.pid}/task").iterdir()):
            with contextlib.suppress(FileNotFoundError, ProcessLookupError):  # the thread that starts the EAL ends
                seconds[task] = int((task / "schedstat").read_text().split()[0]) / 1e9
        return seconds

    began, before = time.monotonic(), cpu_seconds()
    time.sleep(2)  # the span that is measured
    after, span = cpu_seconds(), time.monotonic() - began
    shares = {task: (after[task] - before[task]) / span for task in after.keys() & before.keys()}
    assert max(shares.values()) < 0.05
