"""What pcapng says besides its packets, and timestamps that no clock gives."""

import struct
import subprocess

import pytest
from harness import public_captures, run, tshark
from wire import ethernet, ip, udp
from wires import net, udp_frames  # noqa: F401

KEY_LOG = b"CLIENT_RANDOM " + b"ab" * 32 + b" " + b"cd" * 48 + b"\n"
FIELDS = ["frame.interface_name", "frame.comment", "frame.packet_flags_direction", "frame.time_epoch", "frame.len"]
START = 1_700_000_000 * 10**6


def annotated(order="<", times=(START, START + 1, START + 2, START + 3)):
    pack = lambda layout, *values: struct.pack(order + layout, *values)  # noqa: E731
    padded = lambda data: data + bytes(-len(data) % 4)  # noqa: E731
    option = lambda code, value: pack("HH", code, len(value)) + padded(value)  # noqa: E731
    block = lambda kind, body: pack("II", kind, len(body) + 12) + body + pack("I", len(body) + 12)  # noqa: E731
    frame = ethernet(ip("192.0.2.10", "198.51.100.20", udp(40001, 7777, b"data"))).data
    data = block(0x0A0D0D0A, pack("IHHq", 0x1A2B3C4D, 1, 0, -1) + option(1, b"from the lab") + bytes(4))
    data += b"".join(block(1, pack("H2xI", 1, 0) + option(2, name) + bytes(4)) for name in (b"uplink", b"downlink"))
    data += block(4, option(1, bytes([192, 0, 2, 10]) + b"client.example\0") + bytes(4))
    data += block(10, pack("II", 0x544C534B, len(KEY_LOG)) + padded(KEY_LOG))
    for i, time in enumerate(times):
        options = option(1, b"look here") * (i == 1) + option(2, pack("I", 1 + i % 2)) + bytes(4)
        data += block(6, pack("5I", i % 2, *divmod(time, 2**32), len(frame), len(frame)) + padded(frame) + options)
    return data


def convert(tmp_path, data, *options, name="out.pcapng"):
    (tmp_path / "in.pcapng").write_bytes(data)
    result = run("-r", tmp_path / "in.pcapng", "-w", tmp_path / name, *options)
    for path in tmp_path.glob("out*"):
        subprocess.run(["editcap", path, "/dev/null"], check=True)
        subprocess.run(["mergecap", "-w", "/dev/null", path, path], check=True)
    return result


@pytest.mark.parametrize("order", "<>")
def test_everything_is_carried_over(order, tmp_path):
    result = convert(tmp_path, annotated(order), "--copy-secrets")
    out = tmp_path / "out.pcapng"
    rows = tshark(out, *FIELDS)
    assert rows == tshark(tmp_path / "in.pcapng", *FIELDS) and rows[1][:3] == ("downlink", "look here", "0x00000002")
    assert "192.0.2.10\tclient.example" in subprocess.check_output(["tshark", "-r", out, "-Nn", "-qzhosts"], text=True)
    assert "from the lab" in subprocess.check_output(["capinfos", "-k", out], text=True)
    assert KEY_LOG in out.read_bytes() and result.summary["notes"] == []


def test_secrets_stay_behind_unless_asked_for(tmp_path):
    (note,) = convert(tmp_path, annotated()).summary["notes"]
    assert "--copy-secrets" in note and KEY_LOG not in (tmp_path / "out.pcapng").read_bytes()


def test_notes_can_be_stripped(tmp_path):
    convert(tmp_path, annotated(), "--strip-notes")
    data = (tmp_path / "out.pcapng").read_bytes()
    assert not any(word in data for word in (b"link", b"look", b"lab", b"client", KEY_LOG))
    assert tshark(tmp_path / "out.pcapng", *FIELDS[3:]) == tshark(tmp_path / "in.pcapng", *FIELDS[3:])


def test_classic_pcap_says_once_what_it_lacks(tmp_path):
    result = convert(tmp_path, annotated(), "--loop=3", name="out.pcap")
    assert result.stderr.count("the output lacks") == 1 and "interface names" in result.stderr


def test_each_rotated_file_has_its_interfaces(tmp_path):
    convert(tmp_path, annotated(), "--rotate-time=2us")
    files = sorted(tmp_path.glob("out*"))
    assert len(files) == 2 and sum((tshark(file, *FIELDS) for file in files), []) == tshark(tmp_path / "in.pcapng", *FIELDS)


@pytest.mark.parametrize("odd", [2**64 - 1, 2**60, 10**16])
def test_an_odd_timestamp_passes_and_is_counted(odd, tmp_path):
    result = convert(tmp_path, annotated(times=(START, START + 1, odd, START + 2)), "--stage=flows")
    assert (result.packets["delivered"], result.summary["parser"]["odd_timestamps"]) == (4, 1)
    assert tshark(tmp_path / "out.pcapng", "frame.time_epoch") == tshark(tmp_path / "in.pcapng", "frame.time_epoch")
    assert result.stdout.count(b"\n") == 2


@pytest.mark.parametrize("path", public_captures("*.pcapng"))
def test_public_captures_keep_their_notes(path, tmp_path):
    run("-r", path, "-w", out := tmp_path / "out.pcapng", "--copy-secrets")
    subprocess.run(["editcap", out, "/dev/null"], check=True)
    # tshark 4.0 gives the interfaces of later sections the names of the first's, and lists custom blocks as frames.
    named = "Name = " in subprocess.check_output(["capinfos", path], text=True)
    fields = [*FIELDS[1:3], FIELDS[4]] if path.name.startswith("pcapnggen") else FIELDS[not named :]
    assert tshark(out, *fields) == tshark(path, *fields, options=["-Yframe.encap_type"])


def test_ports_are_written_under_their_names(net):
    net.pair("a"), net.pair("b")
    live = net.start("-i", "a", "-i", "b", "-w", net.folder / "out.pcapng")
    net.replay("b-far", udp_frames(2))
    live.wait_for(2)
    net.replay("a-far", udp_frames(1))
    live.wait_for(3)
    live.stop()
    assert tshark(net.folder / "out.pcapng", "frame.interface_name") == [("b",), ("b",), ("a",)]
