"""-o vxlan:, with the kernel's VXLAN device at the far end."""

from collections import defaultdict

import pytest
from harness import run, tshark
from offloaded import data, ethernet, ip, judge, tcp
from wires import NOBODY, QINQ, VLAN, by_flow, needs_root, net, udp_frames  # noqa: F401


@pytest.fixture
def far(net):
    """A host at 198.18.0.2 and 2001:db8::2."""
    host = net.host("a", 2)
    net.do("sh", "-c", "echo 0 >/proc/sys/net/ipv6/conf/a/disable_ipv6")
    net.ip("address add 198.18.0.1/24 dev a")
    net.ip("address add 2001:db8::1/64 dev a nodad")
    # While a neighbour is being looked up, the kernel keeps only so much for it.
    address = host.do("sh", "-c", "ip -brief link show dev eth0").split()[2]
    for neighbour in ("198.18.0.2", "2001:db8::2"):
        net.ip(f"neighbour add {neighbour} lladdr {address} dev a")
    return host


def unwrapping(host, words):
    host.ip(f"link add vx type vxlan {words} nolearning")
    host.up("vx")
    return host.listen("vx")


@pytest.mark.parametrize("target, device", [
    ("198.18.0.2", "id 0 dstport 4789"),
    ("198.18.0.2:5000,vni=16777215", "id 16777215 dstport 5000"),
    ("2001:db8::2,vni=7", "id 7 dstport 4789 local 2001:db8::2"),
    ("[2001:db8::2]:5000", "id 0 dstport 5000 local 2001:db8::2"),
])
def test_the_kernel_unwraps_every_frame(net, far, target, device):
    frames = udp_frames(500, sizes=(64, 594, 1514, 9014), tags=(b"", VLAN, QINQ))
    arrivals = unwrapping(far, device)
    result = run("-r", net.capture_of(frames), "-o", f"vxlan:{target}", prefix=net.prefix)
    assert result.packets["delivered"] == len(frames)
    assert by_flow(arrivals(len(frames))) == by_flow(frames)


def test_merged_frames_are_segmented_first(net, far):
    arrivals = unwrapping(far, "id 0 dstport 4789")
    run("-r", net.capture_of([ethernet(ip(4, tcp(data(10 * 1448))))]), "-o", "vxlan:198.18.0.2", prefix=net.prefix)
    arrivals(10)
    assert judge(far.folder / "vx.pcap", "frame.len") == [("1514",)] * 10


@needs_root
def test_both_directions_of_a_flow_share_a_source_port_and_no_privilege_is_needed(net, far):
    there = udp_frames(400, sizes=(64,), flows=range(100))
    back = [f[:26] + f[30:34] + f[26:30] + f[36:38] + f[34:36] + f[38:] for f in there]
    arrivals = far.listen("eth0", "udp port 4789")
    capture = net.capture_of(there + back)
    result = net.start("-r", capture, "--loop", 0, "--rate", "5kpps", "-o", "vxlan:198.18.0.2", prefix=NOBODY)
    arrivals(800)
    assert "nothing listens" in result.stop().stderr
    ports = defaultdict(set)
    for sources, destinations in tshark(far.folder / "eth0.pcap", "udp.srcport", "udp.dstport")[:800]:
        outer, inner = sources.split(",")
        ports[frozenset((inner, destinations.split(",")[1]))].add(int(outer))
    assert all(len(used) == 1 for used in ports.values())
    used = set().union(*ports.values())
    assert len(used) > 32 and min(used) >= 49152


def test_a_target_that_cannot_be_used_is_named(net):
    capture = net.capture_of(udp_frames(1))
    for target, words in {"": "HOST", ":4789": "HOST", "[::1": "HOST", "h,id=1": "HOST", "h:0": "port",
                          "h:x": "port", "h,vni=16777216": "vni", "h,vni=": "vni"}.items():
        stderr = run("-r", capture, "-o", f"vxlan:{target}", status=2, prefix=net.prefix).stderr
        assert f"vxlan:{target}" in stderr and words in stderr
    assert "only sends" in run("-i", "vxlan:198.18.0.2", status=2, prefix=net.prefix).stderr
    assert "cannot reach" in run("-r", capture, "-o", "vxlan:198.18.0.2", status=1, prefix=net.prefix).stderr
