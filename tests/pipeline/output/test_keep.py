"""--keep, --keep-files, and names with dates."""

import os
import subprocess

import pytest
from background import generate, start  # noqa: F401
from dissection import read_pcap
from harness import run
from savefile import SECOND, START, Record, pcap


@pytest.fixture
def capture(tmp_path):
    (tmp_path / "out").mkdir()
    return generate(tmp_path / "in.pcap", 3000, "--size=imix")


def names(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


def test_keep_leaves_the_newest_packets_within_the_size(capture, tmp_path):
    run("-r", capture, "-w", tmp_path / "out/a.pcap", "--rotate-size=100k", "--keep=350k")
    files = sorted((tmp_path / "out").iterdir())
    assert 250_000 < sum(file.stat().st_size for file in files) <= 350_000
    kept = [record for file in files for record in read_pcap(file.read_bytes())]
    assert kept == read_pcap(capture.read_bytes())[-len(kept) :]


def test_the_limit_holds_across_restarts_and_after_kill(capture, start, tmp_path):
    folder = tmp_path / "out"
    options = ["-r", capture, "-w", folder / "a.pcap", "--rotate-size=100k", "--keep-files=3"]
    endless = start(*options, "--loop=0", "--rate=20kpps")
    endless.wait_for(lambda: any(name >= "a-00020" for name in os.listdir(folder)), "twenty files")
    endless.kill(), endless.wait()
    before = names(folder)
    assert len(before) <= 3
    run(*options, "-c1")
    assert names(folder) == [*before[-2:], f"a-{int(before[-1][2:7]) + 1:05}.pcap"]


@pytest.mark.parametrize("name", ["a.pcap", "a-%Y%m%d.pcap"])
def test_no_other_file_is_deleted(name, capture, tmp_path):
    folder = tmp_path / "out"
    run("-r", capture, "-w", folder / "a-b.pcap", "--rotate-size=500k")
    for other in ("a.pcap", "a-1.pcap", "a-20200101.pcap", "a-00001.pcap.bak", "a-00002.pcapng", "ba-00000.pcap"):
        (folder / other).write_bytes(pcap([]))
    (folder / "a-00003.pcap").write_text("notes")
    (folder / "a-00004.pcap").symlink_to(capture)
    others = names(folder)
    for _ in range(2):
        run("-r", capture, "-w", folder / name, "--rotate-time=200us", "--keep-files=2")
    assert set(others) < set(names(folder)) and len(names(folder)) == len(others) + 2


def test_files_that_release_0_1_wrote_are_counted(capture, tmp_path):
    for number in range(4):
        (tmp_path / f"out/a-{number:05}.pcap").write_bytes(capture.read_bytes())
    run("-r", capture, "-w", tmp_path / "out/a.pcap", "--rotate-size=1G", "--keep-files=2")
    assert names(tmp_path / "out") == ["a-00003.pcap", "a-00004.pcap"]


def test_dated_names_are_those_of_date_and_overwrite_nothing(capture, tmp_path):
    times = [START + hours * 3600 * SECOND for hours in (0, 1, 2)]
    capture.write_bytes(pcap(Record(bytes(60), time) for time in times))
    zone = os.environ | {"TZ": "EST5"}
    for _ in range(2):
        run("-r", capture, "-w", tmp_path / "out/%F/%H%M.pcap", "--rotate-time=1h", env=zone)
    stems = [subprocess.check_output(["date", f"-d@{time // SECOND}", "+%F/%H%M"], env=zone, text=True).strip() for time in times]
    assert names(tmp_path / "out") == sorted(f"{stem}{number}.pcap" for stem in stems for number in ("", "-00001"))


def test_rotated_rows_obey_keep(capture, tmp_path):
    run("-r", capture, "--stage", f"flows out={tmp_path}/out/rows.csv idle=100us rotate=500us", "--keep-files=2")
    files = sorted((tmp_path / "out").iterdir())
    assert len(files) == 2 and files[0].name > "rows-00002.csv"
    assert all(file.read_text().startswith("first_seen,") and file.read_text().count("\n") > 1 for file in files)


@pytest.mark.parametrize("options, words", [(["--keep=1G"], "nothing rotates"), (["--keep-files=2"], "nothing rotates"),
                                            (["--keep=1M", "--rotate-size=2M"], "not even one file fits")])
def test_a_limit_that_cannot_hold_is_refused(options, words, capture, tmp_path):
    assert words in run("-r", capture, "-w", tmp_path / "out/a.pcap", *options, status=2).stderr
    assert names(tmp_path / "out") == []
