"""The columns `app` and `host`."""

import csv
import io
import json
import os
import random
import re
import subprocess
from ipaddress import ip_address

import cases
import pytest
from background import start  # noqa: F401
from dissection import replay
from flow_rows import columns, http_get, query, rows, tls_hello
from harness import PCAPS, RINGWAY, ROOT, public_captures, ringway
from savefile import SECOND, pcap, spaced
from wire import Part, ethernet, ip, patched, tcp

A, B = cases.HOSTS[4]
NAMES = "fields=app,host"
READERS_LINE = re.compile(r"^\s+\d+\s+(TCP|UDP) \[?(\S+?)\]?:(\d+) <?-> \[?(\S+?)\]?:(\d+) .*?\[proto: [\d.]+/(.*?)\](.*)", re.M)


def conversation(protocol, src, src_port, dst, dst_port):
    return protocol, frozenset([(ip_address(src), src_port), (ip_address(dst), dst_port)])


def named_by_ndpi_reader(capture):
    text = subprocess.check_output(["ndpiReader", "-i", capture, "-v2"]).decode(errors="replace")
    for protocol, *ends, app, rest in READERS_LINE.findall(text):
        if app.split(".")[0] in ("TLS", "QUIC", "HTTP", "DNS"):
            host = re.search(r"\[Hostname/SNI: (.*?)\]", rest)
            yield conversation({"TCP": "6", "UDP": "17"}[protocol], *ends), (app, host[1] if host else "")


@pytest.mark.parametrize(
    "capture", [x for name in ("ndpi-any*", "ndpi-teams*", "*tls2*", "*quic*", "*http-post*") for x in public_captures(name)]
)
def test_names_are_ndpi_readers_with_any_number_of_workers(capture):
    one, many = (rows(capture, NAMES + " idle=0 active=0", "--workers", n) for n in (1, 5))
    assert one == many
    ours = {conversation(*x[:5]): x[5:] for x in columns(one, "protocol src_ip src_port dst_ip dst_port app host")}
    theirs = dict(named_by_ndpi_reader(capture))
    differing = [(names, ours[flow]) for flow, names in theirs.items() if ours[flow] != names]
    assert theirs and len(differing) <= 0.03 * len(theirs), differing


@pytest.mark.parametrize("tunnel", ["vxlan", "gre"])
@pytest.mark.parametrize("version", [4, 6])
def test_flows_are_named_inside_tunnels(tunnel, version):
    parts = [tls_hello(1, b"www.google.com"), http_get(2, b"example.net"), query(3, b"example.org")]
    packets = [ethernet(cases.tunnel(tunnel, ip(*cases.HOSTS[version], x))) for x in parts]
    assert columns(rows(packets, NAMES), "app host") == [
        ("TLS.Google", "www.google.com"),
        ("HTTP", "example.net"),
        ("DNS", "example.org"),
    ]


def test_a_name_outlasts_the_active_timeout_but_not_the_idle_one():
    parts = [tcp(1, 443, "S"), tcp(1, 443, seq=1), tls_hello(1, b"github.com"), *[tcp(1, 443, seq=518)] * 3]
    packets = spaced((ethernet(ip(A, B, x)) for x in parts), gap=2 * SECOND)
    packets += spaced([ethernet(ip(A, B, parts[-1]))], start=packets[-1].time + 20 * SECOND)
    found = columns(rows(packets, NAMES + " active=3 idle=10"), "app host")
    assert found == [("TLS", ""), ("TLS.Github", "github.com"), ("TLS.Github", "github.com"), ("TLS", "")]


def test_a_flood_of_unfinished_handshakes_stays_within_app_memory(start, tmp_path):
    # nDPI keeps the start of a long TLS record until the rest has come.
    frame = ethernet(ip(A, B, tcp(0, 443, "PA", b"\x16\3\1\x3f\0\1" + bytes(50)))).data
    flood = [Part(patched(frame, 34, port.to_bytes(2, "big"))) for port in range(1024, 13024)]
    (tmp_path / "flood.pcap").write_bytes(pcap(spaced([*flood, ethernet(ip(A, B, tls_hello(1, b"github.com")))])))

    def run(memory):
        stage = f"flows {NAMES} app_memory={memory} out={tmp_path}/rows.csv"
        process = start("-r", tmp_path / "flood.pcap", "--workers=1", "--stage", stage)
        peak, counters = process.peak_megabytes(), process.result().summary["stages"][0]["counters"]
        assert "TLS.Github,github.com" in (tmp_path / "rows.csv").read_text()
        return peak, counters

    (tight, cut), (roomy, whole) = run("1M"), run("1G")
    assert cut["flows"] == whole["flows"] == 12001
    assert cut["cut_short"] > 11500 and whole["cut_short"] == 0
    assert roomy - tight > 15


def unescaped(text):
    return re.sub(rb"\\x(..)", lambda x: bytes([int(x[1], 16)]), text.encode())


def hostile_texts(count):
    draw = random.Random(1)
    pieces = [*(bytes([x]) for x in b"=+-@\"',;\\\t\r\n \x7f\x1b\xff\xc3a"), *(x.encode() for x in "é€😀\u2028\x85")]
    pieces += [b"\xed\xa0\x80", b"\xc0\xaf", b"\xf4\x90\x80\x80", b"\\x41"]
    return [b"".join(draw.choices(pieces, k=draw.randrange(3, 16))) for _ in range(count)] + [b"=1+1", b"\xff" * 79]


def harmless_column(name, *arguments, **options):
    """Its text for each source port, once it is seen to be the same in CSV and in JSON, and safe in both."""
    stages = (f"flows fields={name} format={x}" for x in ("csv", "jsonl"))
    as_csv, as_json = (ringway("run", "-q", *arguments, "--stage", x, **options).stdout.decode() for x in stages)
    texts = {int(x["src_port"]): x[name] for x in csv.DictReader(io.StringIO(as_csv), strict=True)}
    assert len(as_csv.splitlines()) - 1 == len(texts)
    assert texts == {x["src_port"]: x[name] or "" for x in map(json.loads, as_json.splitlines())}
    assert not any(x.lstrip().startswith(tuple("=+-@")) or ";" in x for x in texts.values())
    return [texts[port] for port in range(len(texts))]


def test_any_host_name_stays_one_harmless_field():
    asks = [(make, name) for name in hostile_texts(100) for make in (tls_hello, query, http_get)]
    capture = pcap(spaced(ethernet(ip(A, B, make(port, name))) for port, (make, name) in enumerate(asks)))
    hosts = harmless_column("host", "-r-", input=capture)
    assert len(hosts) == len(asks) and hosts[-4] == "\\x3d1+1" and hosts[-1] == "\\xff" * 79


def test_a_files_name_stays_text_too_and_loses_nothing(tmp_path):
    names = hostile_texts(100)
    for port, name in enumerate(names):
        (tmp_path / os.fsdecode(name)).write_bytes(pcap(spaced([ethernet(ip(A, B, tcp(port, 2)))])))
    inputs = harmless_column("input", *(f"--read={os.fsdecode(name)}" for name in names), cwd=tmp_path)
    assert [unescaped(x) for x in inputs] == names
    assert any("€" in x for x in inputs)


def test_only_these_fields_need_ndpi(tmp_path):
    (tmp_path / "libndpi.so.4.2").write_text("no library")
    env = os.environ | {"LD_LIBRARY_PATH": str(tmp_path)}
    assert rows(PCAPS / "demo.pcap", "fields=community_id", env=env)
    assert "install libndpi4.2" in replay(PCAPS / "demo.pcap", "--stage", "flows fields=app", env=env, status=2).stderr


def test_rows_are_the_same_however_the_work_is_spread():
    capture = ringway("gen", "-w", "-", "--pattern=sessions", "--shape=mix", "--flows=300", "--packets=4000").stdout
    one, default, many = (rows(capture, NAMES, *layout) for layout in (["--workers=1"], [], ["--workers=7"]))
    assert one == default == many
    assert {row["app"].split(".")[0] for row in one if row["host"]} == {"TLS", "HTTP", "DNS"}


def test_the_demo_shows_its_top_flows_with_their_names():
    text = subprocess.check_output([ROOT / "tools/demo.sh", RINGWAY], text=True)
    assert re.search(r"bytes .* app +host\n.* 443 +TLS.YouTube +www.youtube.com\n", text)
