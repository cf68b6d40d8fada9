"""The kernel's interfaces, plain and through AF_XDP, with tcpreplay and tcpdump at the far ends of veth pairs."""

import os
import subprocess
import sys
import time

import pytest
from harness import run, tshark, wait_until
from wires import QINQ, TWO_CPUS, VLAN, by_flow, drops, lab, load_frames, missed, net, udp_frames  # noqa: F401

both_kinds = pytest.mark.parametrize("kind", ["", "xdp:"], ids=["plain", "xdp"])
TAGS = (b"", VLAN, QINQ)
TUN_WRITER = """import fcntl, os, struct
TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x1, 0x1000
tun = os.open("/dev/net/tun", os.O_RDWR)
fcntl.ioctl(tun, TUNSETIFF, struct.pack("16sH22x", b"tun", IFF_TUN | IFF_NO_PI))
print(flush=True)
while packet := os.read(0, 2000):
    os.write(tun, packet)"""


@pytest.mark.parametrize("kind, mtu", [("", 9000), ("xdp:", 1500), ("xdp:", 3498)])
def test_every_frame_arrives_unchanged_and_stamped(net, kind, mtu):
    net.pair("a", mtu)
    frames = udp_frames(1500, sizes=(64, 65, 594, 1514, mtu, mtu + 14), tags=TAGS) + [bytes(range(14, 28)) * 2]
    out = net.folder / "out.pcap"
    live = net.start("-i", f"{kind}a", "-w", out, "--workers", 3, "-c", len(frames))
    began = time.time()
    net.replay("a-far", frames)
    result = live.wait()
    assert load_frames(out) == frames
    assert missed(result) == {}
    times = [float(stamp) for (stamp,) in tshark(out, "frame.time_epoch")]
    assert began <= min(times) and max(times) <= time.time()


def test_xdp_goes_through_all_its_buffers(net):
    net.pair("a")
    frames, out = udp_frames(1500), net.folder / "out.pcap"
    live = net.start("-i", "xdp:a", "-w", out, "--ring-size", 1024, "--workers", 1, "--on-full", "wait")
    for round in range(1, 21):
        net.replay("a-far", frames)
        live.wait_for(round * len(frames))
    assert missed(live.stop()) == {}
    assert load_frames(out) == frames * 20


@pytest.mark.parametrize("kind, mtu", [("", 9000), ("xdp:", 1500)])
def test_file_to_port(net, kind, mtu):
    net.pair("a", mtu)
    frames = udp_frames(5000, sizes=(64, 65, 594, mtu + 14), tags=TAGS)
    arrivals = net.listen("a-far")
    result = run("-r", net.capture_of(frames), "-o", f"{kind}a", "--workers", 2, prefix=net.prefix)
    assert result.packets["delivered"] == net.arrived("a-far") == len(frames)
    assert arrivals(len(frames)) == frames
    assert missed(result) == {}


@pytest.mark.parametrize("source, sink", [("a", "b"), ("xdp:a", "xdp:b"), ("a", "xdp:b"), ("xdp:a", "b")])
def test_forwarding_keeps_the_order_of_each_flow(net, source, sink):
    net.pair("a")
    net.pair("b")
    frames = udp_frames(2000, tags=TAGS)
    arrivals = net.listen("b-far")
    live = net.start("-i", source, "-o", sink, "--workers", 3)
    net.replay("a-far", frames)
    assert by_flow(arrivals(len(frames))) == by_flow(frames)
    assert live.stop().packets["delivered"] == net.arrived("b-far") == len(frames)


@both_kinds
def test_we_never_receive_what_we_sent(net, kind):
    net.pair("a")
    frames = udp_frames(500)
    arrivals = net.listen("a-far")
    live = net.start("-i", f"{kind}a", "-o", f"{kind}a")
    net.replay("a-far", frames)
    assert by_flow(arrivals(len(frames))) == by_flow(frames)
    result = live.stop()
    assert (result.packets["received"], missed(result)) == (len(frames), {})


def test_several_ports_and_queues_on_several_rx_cores(net):
    net.pair("a", queues=4)
    for name in "bcd":
        net.pair(name)
    first, second = udp_frames(2000, flows=range(100)), udp_frames(1000, flows=range(100, 200))
    arrivals = [net.listen(name) for name in ("c-far", "d-far")]
    live = net.start("-i", "xdp:a", "-i", "b", "-o", "xdp:c", "-o", "d", "--rx-cores", TWO_CPUS, "--workers", 2)
    net.replay("a-far", first)
    net.replay("b-far", second)
    live.wait_for(3000)
    result = live.stop()
    assert all(core["packets"] for core in result.summary["cores"])
    c, d = (by_flow(got(net.arrived(name))) for got, name in zip(arrivals, ("c-far", "d-far")))
    assert not c.keys() & d.keys()
    assert c | d == by_flow(first + second)


@both_kinds
def test_promiscuous_mode_lasts_as_long_as_the_run(net, kind):
    net.pair("a")
    before = net.ip("-details link show dev a")
    live = net.start("-i", f"{kind}a")
    assert "promiscuity 1" in net.ip("-details link show dev a")
    live.stop()
    assert net.ip("-details link show dev a") == before
    net.start("-i", f"{kind}a", "--no-promiscuous")
    assert "promiscuity 0" in net.ip("-details link show dev a")


@both_kinds
def test_what_a_port_cannot_carry_is_counted_and_fails_a_replay(net, kind):
    net.pair("a")
    fitting = udp_frames(50)
    unfit = udp_frames(9, sizes=(1519,)) + udp_frames(1, sizes=(9000,)) + [b"runt"]
    arrivals = net.listen("a-far")
    result = run("-r", net.capture_of(unfit + fitting), "-o", f"{kind}a", status=1, prefix=net.prefix)
    assert drops(result) == {"tx_refused": len(unfit)}
    assert arrivals(len(fitting)) == fitting
    assert "MTU" in result.stderr.splitlines()[-1]
    refused = result.summary["ports"][0]["refused"]
    assert refused == {"too_long": 10, "too_short": 1, "not_ethernet": 0, "rejected": 0}
    assert "10 too long" in result.stderr and "1 shorter than an Ethernet header" in result.stderr


def test_a_forwarding_run_keeps_tags_and_outlasts_its_link(net):
    net.pair("a", 9000)
    net.pair("b", 9000)
    frames = udp_frames(3000, sizes=(64, 1514, 9014), tags=(*TAGS, bytes.fromhex("81000000")))
    arrivals = net.listen("b-far")
    live = net.start("-i", "a", "-o", "b", "--workers", 1, "--on-full", "wait")
    net.ip("link set dev a down")
    net.up("a", "a-far")
    net.replay("a-far", frames)
    assert by_flow(arrivals(len(frames))) == by_flow(frames)
    assert missed(live.stop()) == {}


@pytest.mark.parametrize("output", [(), ("-o", "net_null0")], ids=["alone", "forwarding"])
def test_a_lossless_run_on_a_busy_interface_misses_nothing(net, output):
    net.pair("a")
    net.spawn("tcpreplay", "--pps=5000", "--timer=nano", "--loop=0", "-qKi", "a-far", net.capture_of(udp_frames(500)))
    wait_until(lambda: net.arrived("a"), "traffic")
    result = run("-i", "a", *output, "--duration", "300ms", prefix=net.prefix)
    assert result.packets["received"] > 0
    assert missed(result) == {}


@pytest.mark.skipif(not os.path.exists("/dev/net/tun"), reason="this kernel has no tun devices")
def test_an_interface_that_is_not_ethernet_is_received_but_not_sent_on(net):
    writer = net.spawn(sys.executable, "-c", TUN_WRITER, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
    assert writer.stdout.readline()
    net.up("tun")
    live = net.start("-i", "tun", "-w", net.folder / "out.pcap", "-c", 1, "udp port 9")
    writer.stdin.write(udp_frames(1, sizes=(64,))[0][14:])
    live.wait()
    [(layers, destination)] = tshark(net.folder / "out.pcap", "frame.protocols", "ip.dst")
    assert layers.startswith("raw:ip:udp:") and destination == "198.19.0.1"
    assert "tun is not Ethernet" in run("-i", "net_null0", "-o", "tun", status=1, prefix=net.prefix).stderr
