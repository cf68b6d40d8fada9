"""DPDK's virtual devices: null, tap, vhost, and memif with the packaged dpdk-testpmd as its peer."""

import os
import subprocess

import pytest
from harness import run, wait_until
from wires import (A_CPU, NOBODY, QINQ, TWO_CPUS, by_flow, drops, lab, load_frames, missed, needs_root, net,  # noqa: F401
                   udp_frames)

needs_tap = pytest.mark.skipif(not os.path.exists("/dev/net/tun"), reason="this kernel has no tap devices")
JUMBO_FRAMES = udp_frames(200, sizes=(64, 2048, 2049, 4096, 9014), tags=(b"", QINQ))


def memif(lab, role, more=""):
    return f"net_memif0,role={role},socket={lab.folder}/memif,socket-abstract=no{more}"


def wait_for_link(live, port):
    wait_until(lambda: live.ask("ports")[port]["link_up"], f"the link of {port}")


@pytest.mark.parametrize("layout", [[], ["--rx-queues", 3], ["--tx-core", A_CPU], ["--rx-cores", TWO_CPUS]],
                         ids=["plain", "queues", "tx-core", "rx-cores"])
def test_null_to_null(layout):
    result = run("-i", "net_null0", "-o", "net_null1", "-c", 100_000, "--on-full", "wait", *layout)
    assert (result.packets["delivered"], result.summary["bytes"]) == (100_000, 6_400_000)
    assert [port["name"] for port in result.summary["ports"]] == ["net_null0", "net_null1"]


@needs_root
def test_null_needs_no_privilege(lab):
    live = lab.start("-i", "net_null0", "-o", "net_null1", prefix=NOBODY)
    live.wait_for(1000)
    live.stop()


@needs_tap
def test_tap_receives_jumbo_frames_as_chains_and_sends_what_fits(net):
    out = net.folder / "out.pcap"
    live = net.start("-i", "net_tap0,iface=host", "-o", "net_tap0", "-w", out, "--mirror", "--stage", "mac")
    net.ip("link set dev host mtu 9000")
    net.up("host")
    arrivals = net.listen("host")
    net.replay("host", JUMBO_FRAMES)
    swapped = [frame[6:12] + frame[:6] + frame[12:] for frame in JUMBO_FRAMES]
    fitting = [frame for frame in swapped if len(frame) <= 1514]
    assert arrivals(len(fitting)) == fitting
    live.wait_for(len(swapped), "received")
    result = live.stop()
    assert load_frames(out) == swapped
    assert (drops(result), missed(result)) == ({"tx_refused": len(swapped) - len(fitting)}, {})


@needs_tap
def test_what_the_kernel_drops_at_a_tap_is_counted(net):
    live = net.start("-i", "net_tap0,iface=host", "-c", 100)
    net.up("host")
    live.freeze()
    net.replay("host", udp_frames(1500))
    live.thaw()
    lost = missed(live.wait())
    assert lost.keys() == {"kernel", "unread"} and sum(lost.values()) == 1400


def test_memif_carries_traffic_to_testpmd_and_back(net):
    """tcpreplay -> ringway -> memif -> testpmd -> another memif -> ringway -> file"""
    net.pair("a", mtu=9000)
    frames, out = udp_frames(300) + JUMBO_FRAMES, net.folder / "out.pcap"
    there, back = (f"net_memif{i},socket={net.folder}/memif{i},socket-abstract=no,bsize=9216" for i in (0, 1))
    sender = net.start("-i", "a", "-o", f"{there},role=server", "--on-full", "wait")
    receiver = net.start("-i", f"{back},role=server", "-w", out, "-c", len(frames))
    net.spawn("dpdk-testpmd", "--no-huge", "--no-shconf", "--no-pci", "--no-telemetry", "-m", 128,
              f"--lcores=(0,1)@({TWO_CPUS})", f"--vdev={there}", f"--vdev={back}", "--",
              "--total-num-mbufs=8192", "--no-flush-rx", "--no-mlockall",
              stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    wait_for_link(sender, "net_memif0")
    wait_for_link(receiver, "net_memif1")
    net.replay("a-far", frames)
    receiver.wait()
    assert by_flow(load_frames(out)) == by_flow(frames)
    assert sender.stop().packets["delivered"] == len(frames)


@pytest.mark.parametrize("layout", [[], ["--tx-core", A_CPU]], ids=["direct", "tx-core"])
def test_a_tx_queue_that_takes_part_of_each_burst_loses_nothing(lab, layout):
    """The link has 16 slots."""
    frames, out = udp_frames(1000) + JUMBO_FRAMES, lab.folder / "out.pcap"
    receiver = lab.start("-i", memif(lab, "server"), "-w", out, "-c", len(frames), "--mtu", 9000)
    # The sender stays, since a link that closes takes its contents with it.
    sender = lab.start("-r", lab.capture_of(frames), "--loop", 0, "-o", memif(lab, "client", ",rsize=4"),
                       "--mtu", 9000, *layout)
    receiver.wait()
    assert load_frames(out) == frames
    sender.process.terminate()
    assert "net_memif0 has stopped taking packets" in sender.wait(status=1).stderr


def test_a_frame_that_is_longer_than_a_memif_slot_is_refused(lab):
    frames = udp_frames(20, sizes=(2048, 2049))
    lab.start("-i", memif(lab, "server"))
    result = run("-r", lab.capture_of(frames), "-o", memif(lab, "client"), status=1)
    assert drops(result) == {"tx_refused": sum(len(frame) > 2048 for frame in frames)}


def test_a_full_tx_queue_is_counted_under_overload(lab):
    receiver = lab.start("-i", memif(lab, "server"))
    sender = lab.start("-i", "net_null0", "-o", memif(lab, "client", ",rsize=4"))
    receiver.wait_for(100)
    sent = sender.stop()
    assert drops(sent)["tx_full"] > 0
    assert receiver.stop().packets["received"] == sent.packets["delivered"]


def test_virtio_to_vhost(lab):
    frames, out = udp_frames(1000), lab.folder / "out.pcap"
    receiver = lab.start("-i", f"net_vhost0,iface={lab.folder}/vhost", "-w", out, "-c", len(frames))
    lab.start("-r", lab.capture_of(frames), "--loop", 0, "-o", f"virtio_user0,path={lab.folder}/vhost")
    receiver.wait()
    assert load_frames(out) == frames
