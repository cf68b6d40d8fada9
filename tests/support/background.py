"""For tests of faults: a run to interfere with, traffic to give it, and checks of what it left behind."""

import json
import os
import re
import signal
import subprocess
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
from harness import RINGWAY, Run, check_accounts, ringway, tshark, wait_until

CPUS = sorted(os.sched_getaffinity(0))
ONE_CPU = ("taskset", "-c", CPUS[0])
TWO_CPUS = ("taskset", "-c", f"{CPUS[0]},{CPUS[-1]}")
# `ringway gen` writes classic pcap with frames of 64 bytes unless told otherwise.
HEADER, RECORD = 24, 16 + 64


def generate(path, packets, *options):
    ringway("gen", "-w", path, "--packets", packets, *options)
    return path


def tshark_count(path):
    return len(tshark(path, "frame.len", options=["--disable-protocol=eth"]))


def packets_in_rows(path):
    """How many packets the rows that `flows` wrote account for. Fails on half a row."""
    text = path.read_text()
    rows = [line.split(",") for line in text.splitlines()[1:]]
    assert all(len(row) == 13 for row in rows) and text[-1:] in ("\n", "")
    return sum(int(row[7]) + int(row[9]) for row in rows)


def complaint(result):
    """The one line of a quiet run that failed."""
    (line,) = result.stderr.splitlines()
    assert line.startswith("ringway: ")
    return line.removeprefix("ringway: ")


class Background(subprocess.Popen):
    """A quiet `ringway run`."""

    def __init__(self, folder, arguments, prefix=(), program=RINGWAY, **options):
        self.summary_path, self.stderr_path = folder / "summary.json", folder / "stderr"
        command = [*prefix, program, "run", "-q", "--summary", self.summary_path, *arguments]
        with self.stderr_path.open("w") as stderr:
            super().__init__([*map(str, command)], stderr=stderr, bufsize=0, **options)

    def status(self, key):
        """A field of /proc/PID/status, or None once the process has ended."""
        found = re.search(rf"^{key}:\s+(\S+)", Path(f"/proc/{self.pid}/status").read_text(), re.MULTILINE)
        return found and found[1]

    def threads(self):
        """The id of each of the pipeline's threads, by its name."""
        found = {}
        for task in Path(f"/proc/{self.pid}/task").iterdir():
            with suppress(OSError):
                if (name := (task / "comm").read_text().strip()).startswith("rw-"):
                    found[name.removeprefix("rw-")] = int(task.name)
        return found

    def cpu_seconds(self, thread):
        if thread not in (threads := self.threads()):
            return 0
        fields = Path(f"/proc/{self.pid}/task/{threads[thread]}/stat").read_text().split()
        return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")

    def wait_for(self, condition, what):
        def holds():
            assert self.poll() is None, self.stderr_path.read_text()
            return condition()

        return wait_until(holds, what, seconds=60)

    def wait_for_start(self):
        self.wait_for(lambda: "rx0" in self.threads(), "the RX core to start")
        return self

    def feed(self, data):
        view = memoryview(data)
        while view:
            view = view[self.stdin.write(view) :]

    def freeze(self):
        self.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.pid, os.WSTOPPED)

    def insist(self):
        """Signals until the run ends, as an impatient user does."""
        wait_until(lambda: self.send_signal(signal.SIGINT) or self.poll() is not None, "the run to end", seconds=60)

    def peak_megabytes(self):
        """Watches the run to its end. Shared libraries count too."""
        peak = 0
        while kilobytes := self.status("VmHWM"):
            peak = int(kilobytes) / 1024
            time.sleep(0.01)
        return peak

    def result(self, status=0):
        """As harness.run() gives it."""
        self.wait(120)
        result = Run(self.returncode, b"", self.stderr_path.read_text(errors="replace"), None)
        assert status in (None, result.status), result.stderr
        if result.status == 0 or (self.summary_path.exists() and self.summary_path.stat().st_size):
            result.summary = json.loads(self.summary_path.read_text())
            check_accounts(result.summary)
        return result


@pytest.fixture
def start(tmp_path_factory):
    """Starts runs in the background, and ends those that the test leaves."""
    with ExitStack() as stack:

        def begin(*arguments, folder=None, **options):
            process = stack.enter_context(Background(folder or tmp_path_factory.mktemp("run"), arguments, **options))
            stack.callback(process.kill)
            return process

        yield begin
