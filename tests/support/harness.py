"""What the end-to-end tests share: running the program, and asking tshark what is in a capture."""

import json
import os
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("RINGWAY_BUILD", ROOT / "build")).resolve()
RINGWAY = BUILD / "ringway"
PCAPS = ROOT / "pcaps"


def public_captures(pattern="*.pcap*"):
    """Parameters for a test: the captures in RINGWAY_CAPTURES, or one that says why it is skipped."""
    folder = os.environ.get("RINGWAY_CAPTURES")
    if not folder:
        return [pytest.param(None, marks=pytest.mark.skip(reason="RINGWAY_CAPTURES names no folder of captures"))]
    files = sorted(Path(folder).resolve().glob(pattern))
    assert files, f"{folder} has no {pattern}"
    return [pytest.param(file, id=file.name) for file in files]


@dataclass
class Run:
    status: int
    stdout: bytes
    stderr: str
    summary: dict | None

    @property
    def packets(self):
        return self.summary["packets"]


def check_accounts(summary):
    packets = summary["packets"]
    assert packets["received"] == packets["delivered"] + packets["filtered"] + packets["dropped"]
    assert packets["dropped"] == sum(summary["drops"].values())
    assert summary["buffers_leaked"] == 0


def ringway(*arguments, status=0, prefix=(), timeout=120, **options):
    """Runs the program to its end. `status=None` takes any exit status; `prefix` is a command to run it under."""
    done = subprocess.run([*map(str, [*prefix, RINGWAY, *arguments])], capture_output=True, timeout=timeout, **options)
    result = Run(done.returncode, done.stdout, done.stderr.decode(errors="replace"), None)
    assert status in (None, result.status), result.stderr
    return result


def run(*arguments, **options):
    """`ringway run`, with its summary read and its accounts checked if it got as far as writing one."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "summary.json"
        result = ringway("run", "--summary", path, *arguments, **options)
        if result.status == 0 or (path.exists() and path.stat().st_size):
            result.summary = json.loads(path.read_text())
            check_accounts(result.summary)
    return result


def tshark(path, *fields, options=()):
    """A row of these fields for each packet. Fails if tshark finds the file damaged."""
    command = ["tshark", "-n", "-r", path, *options, "-T", "fields", *(f"-e{field}" for field in fields)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return [tuple(line.split("\t")) for line in done.stdout.splitlines()]


def wait_until(condition, what, seconds=60):
    """Returns the condition's first true value. The limit only ends a hang; it measures nothing."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting for {what}"
        time.sleep(0.02)
    return value
