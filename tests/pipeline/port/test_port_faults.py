"""Ports that are missing, down, not ours to use, or that go away."""

import re

import pytest
from harness import ringway, wait_until
from package import service_privileges
from wires import NOBODY, lab, load_frames, missed, needs_root, net, udp_frames  # noqa: F401

both_kinds = pytest.mark.parametrize("kind", ["", "xdp:"], ids=["plain", "xdp"])


def refusal(net, arguments, status=1, user=()):
    """The one line that it ends with, having touched no output."""
    out = net.folder / "out.pcap"
    result = ringway("run", *arguments.split(), "-w", out, status=status, prefix=[*net.prefix, *user]).stderr
    assert not out.exists()
    assert re.fullmatch(r"ringway: [^\n]+; [^\n]+\n", result), result
    return result


def test_a_port_that_is_not_ready_is_one_line_with_cause_and_remedy(net):
    for name in ("a", "down", "lonely"):
        net.pair(name)
    net.pair("big", mtu=9000)
    net.ip("link set dev down down")
    net.ip("link set dev lonely-far down")
    for arguments, words in {
        "-i eth9": "no port named eth9; `ip link`",
        "-i xdp:eth9": "no port named eth9",
        "-i a -o eth9": "no port named eth9",
        "-i 0000:fe:1f.7": "no PCI device 0000:fe:1f.7; `ringway doctor`",
        "-i net_nothing0": "cannot open net_nothing0",
        "-i net_null0,colour=red": "its arguments",
        f"-i net_memif0,socket={net.folder}/none,socket-abstract=no": "its peer",
        "-i down": "`ip link set down up`",
        "-i xdp:lonely": "the link of lonely is down",
        "-i a -o lonely": "the link of lonely is down",
        "-i xdp:big": "`ip link set big mtu 3498`",
        "-i a --mtu 9000": "`ip link set a mtu 9000`",
    }.items():
        assert words in refusal(net, arguments)
    for arguments, words in {"-i xdp:": "empty", "-i a -o xdp:a": "one interface", "-i lo -o lo": "what it sent"}.items():
        assert words in refusal(net, arguments, status=2)


def test_a_queue_that_another_program_holds(net):
    net.pair("a")
    first = net.start("-i", "xdp:a")
    assert "has an XDP program already" in refusal(net, "-i xdp:a")
    net.replay("a-far", udp_frames(10))
    first.wait_for(10)


@needs_root
def test_no_permission_names_the_capability(net):
    net.pair("a")
    assert "no permission to use a; run as root, or with CAP_NET_RAW" in refusal(net, "-i a", user=NOBODY)
    assert "CAP_NET_ADMIN" in refusal(net, "-i net_tap0", user=NOBODY)
    for name in ("CAP_NET_RAW", "CAP_NET_ADMIN", "CAP_BPF", "CAP_IPC_LOCK"):
        user = ["prlimit", "--memlock=65536", *NOBODY, *service_privileges(without=name)]
        assert name in refusal(net, "-i xdp:a", user=user)


@both_kinds
@pytest.mark.parametrize("gone", "ab", ids=["input", "output"])
def test_a_port_that_disappears_ends_the_run_with_everything_flushed(net, kind, gone):
    net.pair("a")
    net.pair("b")
    frames, out, rows = udp_frames(400), net.folder / "out.pcap", net.folder / "flows.csv"
    live = net.start("-i", f"{kind}a", "-o", f"{kind}b", "-w", out, "--mirror", "--stage", f"flows out={rows}")
    net.replay("a-far", frames)
    live.wait_for(len(frames))
    net.ip(f"link delete dev {gone}")
    result = live.wait(status=1)
    assert result.summary["errors"] == [f"{kind}{gone} has disappeared; start again when it is back"]
    assert load_frames(out) == frames
    assert len(rows.read_text().splitlines()) == 1 + 40


@both_kinds
def test_a_port_that_disappears_ends_a_replay(net, kind):
    net.pair("a")
    live = net.start("-r", net.capture_of(udp_frames(100)), "--loop", 0, "--rate", "10kpps", "-o", f"{kind}a")
    live.wait_for(100)
    net.ip("link delete dev a")
    assert f"{kind}a has disappeared" in live.wait(status=1).stderr


@both_kinds
@pytest.mark.parametrize("end", ["a", "a-far"])
def test_receiving_goes_on_when_a_link_comes_back(net, kind, end):
    net.pair("a")
    live = net.start("-i", f"{kind}a", "-c", 100)
    net.ip(f"link set dev {end} down")
    wait_until(lambda: f"the link of {kind}a is down" in live.stderr, "word of the link")
    net.up(end, "a", "a-far")
    wait_until(lambda: f"the link of {kind}a is up" in live.stderr, "word of the link")
    net.replay("a-far", udp_frames(100))
    assert live.wait().packets["delivered"] == 100


@both_kinds
def test_what_is_sent_while_a_link_is_down_is_counted(net, kind):
    net.pair("a")
    net.pair("b")
    live = net.start("-i", "a", "-o", f"{kind}b", "-c", 500)
    net.ip("link set dev b-far down")
    wait_until(lambda: " state UP " not in net.ip("link show dev b"), "the kernel to notice")
    net.replay("a-far", udp_frames(500))
    result = live.wait()
    assert result.packets["dropped"] + sum(missed(result, 1).values()) == 500


def test_a_replay_fails_if_the_port_loses_what_it_took(net):
    net.pair("a")
    live = net.start("-r", net.capture_of(udp_frames(100)), "--loop", 0, "--rate", "10kpps", "-o", "xdp:a")
    net.ip("link set dev a-far down")
    wait_until(lambda: live.ask("ports")["xdp_a"]["tx_errors"], "the kernel to drop something")
    live.process.terminate()
    result = live.wait(status=1)
    assert result.packets["delivered"] == net.arrived("a-far") + missed(result)["tx_errors"]
    assert "failed to send" in result.stderr
