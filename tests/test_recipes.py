"""Runs the commands of docs/recipes.md as they stand on the page."""

import os
import re
import shutil
import subprocess

from collector import Collector, totals_of
from dissection import read_flows, read_pcap, replay
from harness import BUILD, PCAPS, ROOT, tshark

DEMO = PCAPS / "demo.pcap"
RECIPES = dict(re.findall(r"^## ([^\n]+).*?```sh\n(.*?)```", (ROOT / "docs/recipes.md").read_text(), re.M | re.S))


def cook(commands, folder):
    shutil.copy(DEMO, folder / "day.pcap")
    path = {"PATH": f"{BUILD}:{os.environ['PATH']}"}
    subprocess.run(["sh", "-ec", commands], cwd=folder, env=os.environ | path, check=True, timeout=120)


def flows(path):
    return replay(path, "--stage", "flows").flows


def test_the_page_has_no_recipe_but_these_four():
    assert len(RECIPES) == 4


def test_split_a_capture_by_flow(tmp_path):
    cook(RECIPES["Split a capture by flow"], tmp_path)
    parts = [flows(path) for path in tmp_path.glob("part*.pcap")]
    assert len(parts) == 4 and all(parts)
    assert sorted(flow for part in parts for flow in part) == flows(DEMO)


def test_strip_a_cloud_mirrors_vxlan(tmp_path):
    cook(RECIPES["Strip a cloud mirror's VXLAN"], tmp_path)
    records = read_pcap(DEMO.read_bytes())
    wrapped = [records[int(number) - 1] for (number,) in tshark(DEMO, "frame.number", options=["-Yvxlan"])]
    assert [x.data for x in read_pcap((tmp_path / "inner.pcap").read_bytes())] == [x.data[50:] for x in wrapped] != []


def test_feed_several_analysers(tmp_path):
    cook(RECIPES["Feed several analysers"], tmp_path)
    reports = [(tmp_path / f"report{n}.txt").read_text().splitlines() for n in (1, 2)]
    # The tenth word of a conversation's line is its number of frames.
    frames = [[int(line.split()[9]) for line in report if "<->" in line] for report in reports]
    assert all(frames)
    ours = [flow.packets + flow.reverse_packets for flow in flows(DEMO) if flow.protocol == 6]
    assert sorted(frames[0] + frames[1]) == sorted(ours)


def test_export_flows(tmp_path):
    with Collector(tmp_path / "collected") as collector:
        cook(RECIPES["Export flows"].replace(":4739", f":{collector.port}"), tmp_path)
    assert collector.totals() == totals_of(read_flows((tmp_path / "flows.csv").read_text())) == totals_of(flows(DEMO))
