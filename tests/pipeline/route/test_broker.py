"""Routes on ports: readers that come and go, reloads, and routes that cannot keep up."""

import os
import signal
import subprocess
from collections import defaultdict

import pytest
from harness import wait_until
from wire import ethernet, ip, udp, vxlan
from wires import drops, lab, load_frames, missed, net, udp_frames  # noqa: F401


def reload(live, config, text):
    """Returns what the run says to it."""
    before = len(live.stderr)
    config.write_text(text)
    live.process.send_signal(signal.SIGUSR2)
    return wait_until(lambda: [line for line in live.stderr[before:].splitlines() if config.name in line], "the reload")[0]


def tunnelled(round, flows=60, each=5):
    """All in one outer flow, and in both directions inside."""
    ends = lambda flow, way: ((f"198.18.0.{flow}", "198.19.0.1")[::way], (40000 + flow, 9)[::way])  # noqa: E731
    return [ethernet(ip("198.18.9.1", "198.19.9.1", vxlan(ethernet(ip(*hosts, udp(*ports, bytes([flow, round, i]))))))).data
            for i in range(each) for flow in range(flows) for hosts, ports in [ends(flow, 1 - 2 * (i % 2))]]


def test_a_reader_is_killed_and_restarted_while_the_configuration_is_reloaded(net):
    net.pair("a")
    fifos = [net.folder / f"feed{i}" for i in range(3)]
    config, copies = net.folder / "host.toml", [net.folder / f"got{i}.pcap" for i in range(4)]
    text = f'receive = "a"\n[[route]]\nname = "ids"\nmatch = "udp port 9"\nwrite = {[*map(str, fifos)]}\non-output-loss = "spread"\n'
    config.write_text(text + '[[route]]\nname = "record"\nfilter = "tcp"\nwrite = "/dev/null"\n')
    for fifo, copy in zip(fifos, copies):
        os.mkfifo(fifo)
    read = lambda fifo, copy: net.spawn("tcpdump", "-Zroot", "-U", "-r", fifo, "-w", copy, stderr=subprocess.DEVNULL)  # noqa: E731
    readers = [read(fifo, copy) for fifo, copy in zip(fifos, copies)]
    live = net.start("--config", config)
    got = lambda: [load_frames(copy) if copy.exists() else [] for copy in copies]  # noqa: E731
    up = lambda: [figures["up"] for figures in live.ask("outputs").values()][:3]  # noqa: E731

    def send(round):
        net.replay("a-far", frames := tunnelled(round))
        wait_until(lambda: set(frames) <= {frame for frames in got() for frame in frames}, f"round {round} to be read")

    wait_until(lambda: up() == [1, 1, 1], "the readers")
    send(0)
    readers[1].kill()
    wait_until(lambda: up() == [1, 0, 1], "the loss to be noticed")
    send(1)
    assert "reloaded" in reload(live, config, text + f'[[route]]\nname = "record"\nwrite = "{net.folder}/all.pcap"\n')
    send(2)
    read(fifos[1], copies[3])
    wait_until(lambda: up() == [1, 1, 1], "the new reader")
    send(3)
    result = live.stop()

    homes = defaultdict(set)
    for reader, frames in enumerate(got()):
        for frame in frames:
            homes[frame[-3], frame[-2]].add(reader)
    for flow in range(60):
        (first,), (second,), (third,), (last,) = (homes[flow, round] for round in range(4))
        assert (second, third, last) == (first,) * 3 if first != 1 else (second in (0, 2) and third == second and last == 3)
    assert all(got()) and sum(map(len, got())) == 1200
    assert result.packets == {"received": 1200, "delivered": 1200, "filtered": 0, "dropped": 0} and missed(result) == {}
    assert sum(output["packets"] for output in result.summary["outputs"] if output["route"] == "ids") == 1200
    assert load_frames(net.folder / "all.pcap") == tunnelled(2) + tunnelled(3)


def test_reloads_under_load_lose_no_packet_and_no_flows_state(lab):
    frames = udp_frames(4000, sizes=(64,))
    config, rows = lab.folder / "host.toml", lab.folder / "rows.csv"
    text = lambda i: (f'[[route]]\nname = "meter"\nstage = "flows out={rows}"\n[[route]]\nname = "even"\n'  # noqa: E731
                      f'filter = "udp[0:2] & {1 << i % 3} = 0"\nwrite = "{lab.folder}/even{i}.pcap"\n')
    config.write_text(text(0))
    live = lab.start("-r", lab.capture_of(frames), "--loop=0", "--rate=200kpps", "--config", config)
    for i in range(1, 6):
        assert "reloaded" in reload(live, config, text(i))
    result = live.stop()
    lines = [line.split(",") for line in rows.read_text().splitlines()[1:]]
    assert len(lines) == 40 and sum(int(line[7]) for line in lines) == result.packets["received"] == result.packets["delivered"]
    written = [len(load_frames(lab.folder / f"even{i}.pcap")) for i in range(6)]
    assert [output["packets"] for output in result.summary["outputs"]] == written and all(written[:5])
    assert sum(written) == result.summary["routes"][1]["packets"]["received"]


def test_a_new_output_takes_flows_and_no_others_move(net):
    config = net.folder / "host.toml"
    text = lambda names: f'receive = "a"\n[[route]]\nname = "ids"\nsend = {names}\n'  # noqa: E731
    for name in "abcd":
        net.pair(name)
    arrivals = {name: net.listen(f"{name}-far") for name in "bcd"}
    config.write_text(text(["b", "c"]))
    live = net.start("--config", config)
    net.replay("a-far", tunnelled(0))
    live.wait_for(300)
    assert "reloaded" in reload(live, config, text(["b", "c", "d"]))
    net.replay("a-far", tunnelled(1))
    live.wait_for(600)
    counts = {output["name"]: output["packets"] for output in live.stop().summary["outputs"]}
    flows = {(name, round): {frame[-3] for frame in arrivals[name](counts[name]) if frame[-2] == round} for name in "bcd" for round in (0, 1)}
    assert flows["b", 1] < flows["b", 0] and flows["c", 1] < flows["c", 0]
    assert len(flows["b", 1] | flows["c", 1] | flows["d", 1]) == 60


@pytest.mark.parametrize("change, words", [
    (lambda text: text + "wirte = 1\n", "line 5, route a: there is no option named wirte"),
    (lambda text: text + 'match = "tcp and"\n', "route a: 'tcp and' does not compile"),
    (lambda text: "workers = 1\n" + text, "a change to workers needs a restart"),
    (lambda text: text + 'stage = "mac"\n', "route a: a change to stage needs a restart"),
    (lambda text: text + '[[route]]\nname = "b"\nwrite = "/dev/null"\n', "route b: adding"),
    (lambda text: text + 'send = "absent0"\n', "absent0"),
    (lambda text: text.replace("out.pcap", "absent/out.pcap"), "absent/out.pcap"),
], ids=["key", "expression", "workers", "stage", "route", "port", "folder"])
def test_a_file_that_cannot_be_applied_is_refused_and_the_run_goes_on(net, change, words):
    net.pair("a")
    config, text = net.folder / "host.toml", f'receive = "a"\n[[route]]\nname = "a"\nwrite = "{net.folder}/out.pcap"\n'
    config.write_text(text)
    live = net.start("--config", config)
    answer = reload(live, config, change(text))
    assert "is refused" in answer and words in answer
    net.replay("a-far", frames := udp_frames(100))
    live.wait_for(100)
    live.stop()
    assert load_frames(net.folder / "out.pcap") == frames


@pytest.mark.parametrize("slow", ["stage", "output"])
def test_a_slow_route_loses_only_its_own_packets(net, slow):
    net.pair("a"), net.pair("b")
    net.do("tc", *"qdisc add dev b root tbf rate 100kbit burst 4k limit 8k".split())
    hindrance = ["--stage=burn cycles=1000000", "-w/dev/null"] if slow == "stage" else ["-o", "b"]
    live = net.start("-i", "a", "--route=slow", *hindrance, "--route=fast", "-w", net.folder / "fast.pcap")
    frames = udp_frames(1000, sizes=(64,))
    for round in range(1, 13):
        net.replay("a-far", frames)
        live.wait_for(1000 * round, "received")
    result = live.stop()
    lost = [route["packets"]["dropped"] for route in result.summary["routes"]]
    assert lost == [result.packets["dropped"], 0] and drops(result).keys() == {"route_behind" if slow == "stage" else "tx_full"}
    assert load_frames(net.folder / "fast.pcap") == frames * 12


def test_an_rx_core_that_helps_misses_nothing(net):
    net.pair("a")
    live = net.start("-i", "a", "--stage=burn cycles=30000")
    net.replay("a-far", udp_frames(1000, sizes=(64,)), loops=100)
    live.wait_for(100_000, "received")
    assert missed(live.stop()) == {}
