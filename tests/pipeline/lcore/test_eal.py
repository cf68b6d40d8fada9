"""Starting on a host that is short of something, or that we share."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from background import complaint, generate, packets_in_rows, start  # noqa: F401
from harness import BUILD, RINGWAY, run


@pytest.fixture
def capture(tmp_path):
    return generate(tmp_path / "in.pcap", 5000)


@pytest.mark.parametrize("limit, steps", [("as", range(100, 460, 24)), ("data", range(10, 330, 24))])
def test_under_any_memory_limit_a_run_is_right_or_says_why_not(limit, steps, capture, tmp_path):
    rows, statuses = tmp_path / "rows.csv", set()
    for megabytes in [*steps, 1024]:
        result = run("-q", "-r", capture, "-w-", "--workers=2", "--stage", f"flows out={rows}", status=None,
                     prefix=["prlimit", f"--{limit}={megabytes << 20}"])
        statuses.add(result.status)
        if result.status == 0:
            assert result.stdout == capture.read_bytes() and packets_in_rows(rows) == 5000
        else:
            assert result.status == 1 and "memory" in complaint(result), (megabytes, result.stderr)
    assert statuses == {0, 1}


def test_a_low_limit_on_open_files_is_raised_or_named(capture):
    run("-r", capture, "--workers=20", prefix=["prlimit", "--nofile=40"])
    run("-r", capture, "-onet_null0", "--workers=20", prefix=["prlimit", "--nofile=40:1024"])
    result = run("-q", "-r", capture, "-onet_null0", "--workers=20", prefix=["prlimit", "--nofile=40"], status=1)
    assert "raise `ulimit -n`" in complaint(result)


def run_together(start, capture, folder, users, **options):
    """Starts a run for each user, and lets none end before all have started."""
    data, runs = capture.read_bytes(), []
    for i, user in enumerate(users):
        (own := folder / str(i)).mkdir()
        own.chmod(0o777)
        runs.append(start("-r-", "-w", own / "out.pcap", stdin=subprocess.PIPE, folder=own, user=user, **options))
    for process in runs:
        process.feed(data[:1000])
    for process in runs:
        process.wait_for_start()
    for i, process in enumerate(runs):
        process.feed(data[1000:])
        process.stdin.close()
        assert process.result().stderr == ""
        assert (folder / str(i) / "out.pcap").read_bytes() == data


@pytest.fixture
def public_folder():
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        os.chmod(name, 0o1777)
        yield Path(name)


def test_instances_of_one_user_run_side_by_side(capture, start, public_folder):
    run_together(start, capture, public_folder, [None] * 4, env=os.environ | {"RUNTIME_DIRECTORY": str(public_folder)})


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")
def test_instances_of_two_users_run_side_by_side(capture, start, public_folder):
    # The build may lie where other users cannot go.
    for file in [RINGWAY, *BUILD.glob("queues/dpdk/*.so*")]:
        if file.is_file():
            shutil.copy(file, public_folder)
    # Without XDG_RUNTIME_DIR, DPDK gives all users one folder, /tmp/dpdk. This one stands in for it.
    environment = {"XDG_RUNTIME_DIR": str(public_folder), "LD_LIBRARY_PATH": str(public_folder)}
    run_together(start, capture, public_folder, [65534, 65533], env=environment, program=public_folder / "ringway")


@pytest.mark.parametrize("arguments, loads_drivers", [(["-r-"], False), (["-r-", "--eal=--no-telemetry"], True),
                                                      (["-r-", "-o", "net_null0"], True)])
def test_drivers_are_loaded_only_where_they_may_be_used(start, capture, arguments, loads_drivers):
    process = start(*arguments, stdin=subprocess.PIPE)
    process.feed(capture.read_bytes())
    maps = Path(f"/proc/{process.wait_for_start().pid}/maps").read_text()
    assert ("librte_net_tap" in maps) == loads_drivers
    process.stdin.close()
    assert process.result().packets["delivered"] == 5000
