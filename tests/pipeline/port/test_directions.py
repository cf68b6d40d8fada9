"""-Q and `-i any`, beside tcpdump. No setting makes a run receive what it sent."""

import pytest
from harness import run, tshark
from wires import by_flow, load_frames, missed, net, udp_frames  # noqa: F401

INCOMING, OUTGOING = udp_frames(300), udp_frames(200)


def both_ways(net):
    net.replay("a-far", INCOMING)
    net.replay("a", OUTGOING)


@pytest.mark.parametrize("output", [(), ("-o", "b", "--mirror")], ids=["alone", "forwarding"])
@pytest.mark.parametrize("direction, count", [("in", 300), ("out", 200), ("inout", 500)])
def test_each_direction_takes_what_tcpdump_does(net, direction, count, output):
    net.pair("a")
    net.pair("b")
    out, theirs = net.folder / "out.pcap", net.listen("a", direction=direction)
    live = net.start("-i", "a", "-Q", direction, "-w", out, *output)
    both_ways(net)
    live.wait_for(count)
    result = live.stop()
    assert load_frames(out) == theirs(count)
    assert missed(result) == {}
    assert result.summary["ports"][0]["outgoing_ignored"] == (200 if direction == "in" else 0)
    assert ("-Q inout" in result.stderr) == (direction == "in")


def test_by_default_the_summary_says_what_the_host_sent_and_leaves_out_what_we_did(net):
    net.pair("a")
    live = net.start("-i", "a", "-o", "a")
    both_ways(net)
    live.wait_for(300)
    result = live.stop()
    assert result.packets["received"] == 300
    assert "the host sent 200 packets on a, which were not taken; -Q inout" in result.stderr


def test_any_is_every_interface_as_in_tcpdump(net):
    net.pair("a")
    out, theirs = net.folder / "out.pcap", net.listen("any", direction="inout")
    live = net.start("-i", "any", "-Q", "inout", "-w", out)
    both_ways(net)
    net.replay("lo", INCOMING[:10])
    live.wait_for(1010)
    assert missed(live.stop()) == {}
    assert load_frames(out) == theirs(1010)
    assert tshark(out, "frame.protocols")[0][0].startswith("sll:")


@pytest.mark.parametrize("arguments, count", [
    ("-i a -Q inout -o a", 300),
    ("-i a -i b -Q inout -o b", 300),
    ("-i a -i b-far -o b", 300),
    ("-i any -o b", 300),
    ("-i any -o lo", 300),
    ("-i any -Q inout -o b", 600),
    ("-i any -Q inout -o vxlan:127.0.0.1", 600),
    ("-i a -i lo -o vxlan:127.0.0.1", 300),
    ("-i a -i lo -o vxlan:[::1]", 300),
])
def test_a_run_never_receives_what_it_sent(net, arguments, count):
    net.pair("a")
    net.pair("b")
    net.do("sh", "-c", "echo 0 >/proc/sys/net/ipv6/conf/lo/disable_ipv6")
    live = net.start(*arguments.split())
    net.replay("a-far", INCOMING)
    live.wait_for(count)
    assert live.stop().packets["received"] == count


def test_one_run_sees_what_another_sends(net):
    net.pair("a")
    net.pair("b")
    out = net.folder / "out.pcap"
    watcher = net.start("-i", "b", "-Q", "out", "-w", out, "-c", 300)
    net.start("-i", "a", "-o", "b")
    net.replay("a-far", INCOMING)
    watcher.wait()
    assert by_flow(load_frames(out)) == by_flow(INCOMING)


def test_what_cannot_work_is_refused(net):
    net.pair("a")
    for arguments, words in {
        "-i a -Q up": "inout",
        "-i xdp:a -Q inout": "-Q is for plain interfaces",
        "-i a -i net_null0 -Q out": "-Q is for plain interfaces",
        "-i a -o any": "`any` is for -i",
        "-i any -o xdp:a": "would receive what we sent",
        "-i any -o net_tap0": "would receive what we sent",
        "-i xdp:a-far -o a": "would receive what we sent",
        "-i a -Q inout -o net_af_packet0,iface=a": "would receive what we sent",
    }.items():
        assert words in run(*arguments.split(), status=2, prefix=net.prefix).stderr
