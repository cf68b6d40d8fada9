"""Routes on a replay: each gets what tcpdump selects, none sees another's changes, and the counts add up."""

import os
import shlex
import subprocess
import zlib

import pytest
from background import complaint, generate
from dissection import read_pcap
from harness import BUILD, PCAPS, public_captures, ringway, run

DEMO = PCAPS / "demo.pcap"
FORCED = os.environ | {"RINGWAY_FORCE_MOVES": "1"}
FILTERS = ["tcp", "udp or icmp", "ip6", "greater 200"]
LAYOUTS = [[], ["--workers=0"], ["--workers=3"], ["--workers=2", "--balance=on"], ["--workers=2", "--ring=mpmc", "--burst=3"]]


def check_reconciles(summary, mirrors=()):
    for route in summary["routes"]:
        packets, outputs = route["packets"], [output for output in summary["outputs"] if output["route"] == route["name"]]
        assert packets["received"] == packets["delivered"] + packets["filtered"] + packets["dropped"]
        if outputs and route["name"] not in mirrors:
            assert sum(output["packets"] for output in outputs) == packets["delivered"]
            assert sum(output["dropped"] for output in outputs) <= packets["dropped"]


def printed(path, *expression):
    """Each packet's time, length and bytes, or None if tcpdump cannot read or filter this file."""
    done = subprocess.run(["tcpdump", "-#nqttxx", "--nano", "-r", path, *expression], capture_output=True)
    if done.returncode != 0:
        return None
    return [line if line.startswith(b"\t0x") else line.split()[1] for line in done.stdout.splitlines()
            if line.startswith(b"\t0x") or line.split()[:1] and line.split()[0].isdigit() and b"." in b"".join(line.split()[1:2])]


@pytest.mark.parametrize("capture", [DEMO, *public_captures()])
def test_each_route_has_what_tcpdump_selects(capture, tmp_path):
    expected = {text: packets for text in FILTERS if (packets := printed(capture, text)) is not None}
    if not expected:
        pytest.skip("tcpdump cannot filter this file")
    routes = [word for i, text in enumerate(expected) for word in ("--route", f"r{i}", "--filter", text, "-w", tmp_path / f"{i}.pcap")]
    layout = LAYOUTS[zlib.crc32(capture.name.encode()) % len(LAYOUTS)]
    result = run("-r", capture, *layout, *routes, "--route=rest", "--otherwise", "-w", tmp_path / "rest.pcap", env=FORCED)
    for i, packets in enumerate(expected.values()):
        assert printed(tmp_path / f"{i}.pcap") == packets
    assert printed(tmp_path / "rest.pcap") == (printed(capture, f"not ({' or '.join(f'({text})' for text in expected)})") or [])
    assert result.packets["delivered"] == result.packets["received"]
    check_reconciles(result.summary)


@pytest.mark.parametrize("layout", LAYOUTS, ids=" ".join)
def test_a_route_gives_what_a_run_of_its_own_would(layout, tmp_path):
    routes = {"plain": [], "swapped": ["--stage=mac"], "short": ["--match=tcp", "--stage=slice bytes=60", "--stage=mac"],
              "inner": ["--stage=decap", "--stage=sample one_in=2"], "late": ["--filter=udp"],
              "metered": [f"--stage=flows out={tmp_path}/rows.csv"]}
    words = [word for name, options in routes.items() for word in (f"--route={name}", *options, "-w", tmp_path / name)]
    result = run("-r", DEMO, *layout, "--stage=dedup", *words, env=FORCED)
    rows = sorted((tmp_path / "rows.csv").read_text().splitlines())
    for (name, options), figures in zip(routes.items(), result.summary["routes"]):
        selection = [word for word in options if not word.startswith("--stage")]
        stages = [f"--stage={word[2:].replace('=', ' ', 1)}" for word in selection] + options[len(selection) :]
        alone = run("-r", DEMO, "--workers=1", "--stage=dedup", *stages, "-w-")
        assert (tmp_path / name).read_bytes() == alone.stdout
        assert (figures["name"], figures["packets"]["delivered"]) == (name, alone.packets["delivered"])
    assert rows == sorted((tmp_path / "rows.csv").read_text().splitlines())
    check_reconciles(result.summary)


def test_a_packet_counts_once_and_as_dropped_if_any_route_lost_it(tmp_path):
    """`judge` drops TCP and filters UDP out."""
    plugin = ["--plugin", BUILD / "tests/pipeline/probes.so"]
    alone = run("-r", DEMO, *plugin, "--stage=judge").packets
    judged = ["--route=judged", "--stage=judge", "-w/dev/null"]
    both = run("-r", DEMO, *plugin, *judged, "--route=all", "-w", tmp_path / "all.pcap")
    assert both.packets == alone | {"delivered": alone["delivered"] + alone["filtered"], "filtered": 0}
    assert [route["packets"]["dropped"] for route in both.summary["routes"]] == [alone["dropped"], 0]
    assert (tmp_path / "all.pcap").read_bytes() == run("-r", DEMO, "-w-").stdout
    only = run("-r", DEMO, *plugin, *judged)
    assert only.packets == only.summary["routes"][0]["packets"] == alone


def test_outputs_of_a_route_share_its_flows_as_those_of_a_run_do(tmp_path):
    files = lambda prefix: [word for i in range(3) for word in ("-w", tmp_path / f"{prefix}{i}")]  # noqa: E731
    result = run("-r", DEMO, "--route=shared", *files("shared"), "--route=mirrored", "--mirror", *files("mirrored"))
    run("-r", DEMO, *files("run"))
    for i, output in enumerate(result.summary["outputs"][:3]):
        records = read_pcap((tmp_path / f"shared{i}").read_bytes())
        assert records == read_pcap((tmp_path / f"run{i}").read_bytes()) != []
        assert output == {"name": str(tmp_path / f"shared{i}"), "route": "shared", "packets": len(records),
                          "bytes": sum(len(record.data) for record in records), "dropped": 0, "up": True}
        assert read_pcap((tmp_path / f"mirrored{i}").read_bytes()) == read_pcap(DEMO.read_bytes())
    check_reconciles(result.summary, mirrors=["mirrored"])


def test_from_selects_by_input_and_a_stage_can_ask_for_it_and_add_bytes(tmp_path):
    a, b = generate(tmp_path / "a.pcap", 300), generate(tmp_path / "b.pcap", 200, "--seed=2")
    run("-r", a, "-r", b, "--plugin", BUILD / "tests/pipeline/probes.so", "--route=framed", "--stage=framer", "-w", tmp_path / "framed",
        "--route=second", "--from", b, "-w", tmp_path / "second")
    assert (tmp_path / "second").read_bytes() == b.read_bytes()
    expected = [b"<" + record.data + bytes(path) for path in (a, b) for record in read_pcap(path.read_bytes())]
    assert [(x.data, x.wire_length) for x in read_pcap((tmp_path / "framed").read_bytes())] == [(x, None) for x in expected]


def test_routes_in_toml_are_those_of_the_flags(tmp_path):
    (tmp_path / "host.toml").write_text(
        'stage = "dedup"\n[[route]]\nname = "dns"\nmatch = "port 53"\nstage = ["slice bytes=64"]\nwrite = "dns.pcap"\n'
        '[[route]]\nname = "rest"\notherwise = true\nwrite = ["a.pcap", "b.pcap"]\non_output_loss = "spread"\n')
    flags = "--stage dedup --route dns --match 'port 53' --stage 'slice bytes=64' -w dns.pcap --route rest --otherwise -w a.pcap -w b.pcap"
    by_file, by_flags = (run("-r", DEMO, *words, cwd=tmp_path).summary for words in (["--config=host.toml"], shlex.split(flags)))
    assert (by_file["routes"], by_file["outputs"]) == (by_flags["routes"], by_flags["outputs"])
    assert all(output["packets"] for output in by_file["outputs"])


def test_there_can_be_64_routes(tmp_path):
    routes = [word for i in range(65) for word in (f"--route=r{i}", f"--filter=udp[0:2] & 63 = {i} or tcp[0:2] & 63 = {i}", "-w/dev/null")]
    result = run("-r", generate(tmp_path / "in.pcap", 5000), *routes[:-3])
    assert sum(route["packets"]["delivered"] for route in result.summary["routes"]) == result.packets["delivered"] == 5000
    assert "route r64 is one too many" in complaint(run("-r", DEMO, *routes, status=2))


@pytest.mark.parametrize("line, words", [
    ("--route a", "route a has no output and no stage"),
    ("--route a -w x --route a -w y", "route a is given twice"),
    ("--route a --from eth9 -w x", "route a: --from eth9 is none of the inputs"),
    ("--route a -w x --route b -w ./x", "route b: ./x is named for two outputs"),
    ("--route a -w x --route b --stage 'flows out=x'", "route b, stage 1 (flows): x is named for two outputs"),
    ("--route a --filter 'tcp and' -w x", "route a: 'tcp and' does not compile"),
    ("--route a --match 'tcp and' -w x", "route a: 'tcp and' does not compile"),
    ("--route a --stage 'slice bytes=4' -w x", "route a, stage 1 (slice): bytes=4 is too small"),
    ("--route a --stage 'mac cores=0' -w x", "route a, stage 1 (mac): cores= is for stages before the first route"),
    ("--route a -w x --rotate-size big", "route a: --rotate-size big"),
    ("-w x --route a -w y", "belong to no route"),
    ("--otherwise -w x", "put --route NAME before it"),
    ("--route a -w x tcp", "put --filter before it"),
])
def test_a_mistake_in_a_route_is_named_and_makes_no_file(line, words, tmp_path):
    assert words in complaint(ringway("run", "-r", DEMO, *shlex.split(line), cwd=tmp_path, status=2))
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("text, words", [
    ('[[route]]\nwrite = "x"', "line 1: this route has no name"),
    ('[[route]]\nname = "a"\nworkers = 2', "line 3, route a: workers is for the whole run"),
    ('[[route]]\nname = "a"\nmach = "tcp"', "line 3, route a: there is no option named mach; did you mean match?"),
    ('[route]\nname = "a"', "write each route as a [[route]] section"),
])
def test_a_mistake_in_a_routes_table_is_named(text, words, tmp_path):
    (tmp_path / "host.toml").write_text(text)
    assert words in complaint(ringway("run", "-r", DEMO, "--config=host.toml", cwd=tmp_path, status=2))
