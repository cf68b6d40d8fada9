"""Every form of capture file, sound and damaged."""

import bz2
import gzip
import lzma
import os
import struct
import subprocess
import zlib

import cases
import pytest
from dissection import dissect, frames, read_pcap, replay
from harness import PCAPS, RINGWAY, run, wait_until
from savefile import RAW, SLL, START, Record, Section, pcap, spaced
from wire import ethernet, ip, patched, udp

DEMO = (PCAPS / "demo.pcap").read_bytes()
FEW = spaced(cases.tagged()[:5])


def zstd(data):
    return subprocess.run(["zstd", "-c"], input=data, capture_output=True, check=True).stdout


def count_packets(path):
    return int(subprocess.check_output(["capinfos", "-Trc", path]).split()[-1])


def lz4(data):
    return subprocess.run(["lz4", "-c", "-B4"], input=data, capture_output=True, check=True).stdout


PACKERS = {"gzip": gzip.compress, "zstd": zstd, "xz": lzma.compress, "bzip2": lambda x: bz2.compress(x, 1), "lz4": lz4}


def test_pcapng_in_every_form_keeps_what_tshark_sees(tmp_path):
    whole, cut = FEW[0], Record(FEW[1].data[:30], wire_length=len(FEW[1].data))
    sections = [
        Section(">").interface().simple(whole).packets(FEW, obsolete=True).block(4, bytes(4)).simple(whole),
        Section(),
        Section().interface(snap=30).interface(RAW, resolution=0).simple(cut).packets([cut]).packets(FEW, 1),
        Section(">").interface(resolution=0x80 | 30).block(0x7777, bytes(600_000)).packets(FEW),
    ]
    source, written = tmp_path / "source", tmp_path / "written.pcapng"
    source.write_bytes((PCAPS / "link-types.pcapng").read_bytes() + b"".join(x.data for x in sections))
    received = replay(source, "-w", written, "--workers", 3).packets["received"]
    assert received == 16 * len(cases.LINKS) + 19
    assert frames(dissect(written)) == frames(dissect(source))


@pytest.mark.parametrize("form", ["modpcap", "nsecpcap", "pcapng"])
def test_what_editcap_writes_is_read(form):
    converted = subprocess.run(["editcap", "-F", form, PCAPS / "tags.pcap", "-"], capture_output=True, check=True)
    assert replay(converted.stdout, "-w", "-").records == spaced(cases.tagged())


@pytest.mark.parametrize("name, unpacker", [("a.pcap.gz", "gzip"), ("a.pcapng.gz", "gzip"), ("a.pcapng.zst", "zstd")])
def test_output_is_compressed_as_its_name_says(name, unpacker, tmp_path):
    packed = tmp_path / name
    replay(PCAPS / "demo.pcap", "--loop", 4, "-w", packed, "-w", packed.with_suffix(""), "--mirror")
    unpacked = subprocess.run([unpacker, "-dc", packed], capture_output=True, check=True).stdout
    assert unpacked == packed.with_suffix("").read_bytes()
    assert len(unpacked) >= 4 * (len(DEMO) - 24) > 2 * packed.stat().st_size
    assert count_packets(packed) == 4 * len(read_pcap(DEMO))


def test_a_zstd_file_is_whole_after_rotation_and_after_an_error(tmp_path):
    replay(PCAPS / "demo.pcap", "--rotate-size", "150k", "-w", tmp_path / "a.pcap.zst")
    refused = replay(PCAPS / "link-types.pcapng", "-w", tmp_path / "b.pcap.zst", status=1)
    *rotated, cut_short = (read_pcap(subprocess.check_output(["zstd", "-dc", x])) for x in sorted(tmp_path.iterdir()))
    assert len(rotated) == 3 and sum(rotated, []) == read_pcap(DEMO)
    assert len(cut_short) == refused.packets["delivered"] == 8


def test_picoseconds_are_cut_to_nanoseconds():
    records = [Record(b"x", START + 123_456_789)]
    section = Section().interface(resolution=12, offset=START // 10**9).packets(records)
    assert replay(section.data, "-w", "-").records == records


@pytest.mark.parametrize("order", "<>")
def test_frames_of_every_size_pass(order):
    sizes = [0, 1, 13, 65_535, 262_144, 0, 262_144, 262_143, 60] * 3
    records = [Record((FEW[0].data * 5000)[:size], START + i) for i, size in enumerate(sizes)]
    section = Section(order).interface(resolution=9).packets(records)
    for capture in pcap(records, order=order, nanoseconds=True), section.data:
        stages = ["--stage", "flows out=/dev/null", "--stage", "dedup window=0"]
        assert replay(capture, "-w", "-", "--workers", 2, *stages).records == records


@pytest.mark.parametrize(
    "capture, link_type",
    [(pcap([], SLL), SLL), (Section().data, 1), (Section().interface(RAW).data, RAW)],
    ids=["pcap", "section", "interface"],
)
def test_an_empty_capture_gives_an_empty_capture(capture, link_type):
    assert replay(capture, "-w", "-", "tcp").stdout[20:] == struct.pack("<I", link_type)


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_compressed_members_are_known_by_content_on_stdin_too(pack):
    packed = pack(DEMO[:3]) + pack(b"") + pack(DEMO[3:200_001]) + pack(DEMO[200_001:])
    assert replay(packed, "-w", "-").stdout == DEMO
    assert run("-r", "-", "-w", "-", input=packed).stdout == DEMO


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_a_compressed_stream_may_stall(pack, tmp_path):
    packed, written = pack(DEMO), tmp_path / "written.pcap"
    command = [RINGWAY, "run", "-q", "-r", "-", "-w", written]
    with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0) as process:
        process.stdin.write(packed[:-100])
        # The output is flushed only once the reader has found the pipe empty many times.
        wait_until(lambda: written.exists() and written.stat().st_size > 250_000, "what was sent to be written")
        for byte in packed[-100:]:
            process.stdin.write(bytes([byte]))
    assert process.returncode == 0
    assert written.read_bytes() == DEMO


@pytest.mark.parametrize("name", PACKERS)
def test_cut_off_compression_keeps_all_that_can_be_unpacked(name):
    packed = PACKERS[name](DEMO)[:-3000]
    unpacked = subprocess.run([name, "-dc"], input=packed, capture_output=True).stdout
    result = replay(packed, "-w", "-", status=1)
    assert "ends inside its compressed data" in result.stderr
    # lz4 1.10 gives nothing of a file that is cut off.
    assert DEMO.startswith(result.stdout) and len(result.stdout) > max(len(unpacked) - 144, len(DEMO) // 2)


@pytest.mark.parametrize("bad_code", ["11000110", "11000101" + "11110"], ids=["length", "distance"])
@pytest.mark.parametrize("size", [5000, 200_000])
def test_corrupt_gzip_gives_no_byte_that_it_did_not_hold(bad_code, size):
    """A block of fixed codes (RFC 1951, 3.2.6) with literals, and then a code that no stream may have."""
    capture = pcap(spaced([ethernet(ip("192.0.2.1", "192.0.2.2", udp(1, 2)))] * 4000))
    codes = (f"{x + 0x30:08b}" if x < 144 else f"{x + 0x100:09b}" for x in capture[:size])
    bits = "110" + "".join(codes) + bad_code + "0" * 400
    packed = gzip.compress(b"")[:10] + int(bits[::-1], 2).to_bytes(len(bits) // 8, "little")
    result = replay(packed, "-w", "-", status=1)
    assert "corrupt gzip data" in result.stderr
    assert capture[:size].startswith(result.stdout) and len(result.stdout) > size - 400


def test_a_wrong_gzip_checksum_is_an_error():
    packed = gzip.compress(DEMO)
    result = replay(patched(packed, len(packed) - 8, struct.pack("<I", zlib.crc32(DEMO) ^ 1)), "-w", "-", status=1)
    assert "corrupt gzip data" in result.stderr
    assert result.stdout == DEMO


def block(kind, length, *words):
    return struct.pack(f"<{2 + len(words)}I", kind, length, *words)


GOOD_PCAP, GOOD_PCAPNG = pcap(FEW), Section().interface().packets(FEW).data
DAMAGE = {
    "claims 4,294,967,295 bytes": (GOOD_PCAP, struct.pack("<4I", 0, 0, 2**32 - 1, 60)),
    "claims 262,145 bytes": (GOOD_PCAP, pcap([Record(bytes(262_145))])[24:]),
    "cannot have 4,294,967,292 bytes": (GOOD_PCAPNG, block(0x7777, 2**32 - 4, 0)),
    "cannot have 0 bytes": (GOOD_PCAPNG, block(6, 0, 0)),
    "cannot have 33 bytes": (GOOD_PCAPNG, block(6, 33, *[0] * 8)),
    "two ends of a block differ": (GOOD_PCAPNG, block(6, 32, 0, 0, 0, 0, 0, 36)),
    "claims 8 bytes": (GOOD_PCAPNG, block(6, 36, 0, 0, 0, 8, 8, 0, 36)),
    "names interface 1": (GOOD_PCAPNG, block(6, 32, 1, 0, 0, 0, 0, 32)),
    "option runs past": (GOOD_PCAPNG, block(1, 24, 1, 0, 0x00FF0009, 24)),
    "does not say its byte order": (GOOD_PCAPNG, block(0x0A0D0D0A, 28, 0, 1, 0, 0, 28)),
    "before any interface": (GOOD_PCAPNG + Section().data, block(3, 16, 0, 16)),
}


@pytest.mark.parametrize("cause", DAMAGE)
def test_damage_stops_that_input_and_says_where(cause):
    good, bad = DAMAGE[cause]
    result = replay(good + bad + good, "-r", PCAPS / "tags.pcap", "-w", "-", status=1)
    [error] = result.summary["errors"]
    assert f"input is corrupt at packet 6 (byte {len(good)})" in error and cause in error
    assert result.records == FEW + spaced(cases.tagged())


@pytest.mark.parametrize(
    "capture", [GOOD_PCAP[:-1], GOOD_PCAP[: -len(FEW[4].data) - 3], GOOD_PCAPNG[:-1]], ids=["data", "header", "block"]
)
def test_a_capture_that_is_cut_off_keeps_its_whole_packets(capture):
    result = run("-r", "-", "-w", "-", input=capture, status=1)
    assert f"stdin ends inside packet 5 (byte {len(capture)}); the 4 before it were processed" in result.stderr
    assert read_pcap(result.stdout) == FEW[:4]


NO_CAPTURES = {
    "is empty": b"",
    "neither pcap nor pcapng": gzip.compress(b"a line of text\n"),
    "`lz4 -dc`": b"\x02\x21\x4c\x18" + bytes(20),
    "ends inside its header": GOOD_PCAP[:23],
    "before any interface": Section().data + block(6, 32, 0, 0, 0, 0, 0, 32),
}


@pytest.mark.parametrize("cause", NO_CAPTURES)
def test_what_is_no_capture_harms_no_file(cause, tmp_path):
    kept = tmp_path / "kept.pcap"
    kept.write_bytes(b"precious")
    [line] = replay(NO_CAPTURES[cause], "-w", kept, status=1).stderr.splitlines()
    assert "input" in line and cause in line
    assert kept.read_bytes() == b"precious"


@pytest.mark.parametrize("name, cause", [("missing", "cannot be read: No such file"), (os.curdir, "is a folder that holds no capture")])
def test_what_cannot_be_read_is_named(name, cause, tmp_path):
    [line] = run("-r", name, cwd=tmp_path, status=1).stderr.splitlines()
    assert line.startswith(f"ringway: {name} {cause}")


def test_mixed_link_types_need_pcapng(tmp_path):
    met_later = replay(PCAPS / "link-types.pcapng", "-w", "-", status=1)
    assert ".pcapng" in met_later.stderr
    assert len(met_later.records) == 8
    known_at_once = replay(pcap(FEW, RAW), "-r", PCAPS / "tags.pcap", "-w", tmp_path / "mixed.pcap", status=2)
    assert ".pcapng" in known_at_once.stderr
    assert not list(tmp_path.iterdir())
