"""An output that fails ends the run with one line and status 1. What is in it is whole, and counted as delivered."""

import os
import subprocess

import pytest
from background import HEADER, RECORD, complaint, generate, packets_in_rows, start, tshark_count  # noqa: F401
from harness import run

# Root then heeds a folder's permissions like anyone else.
UNPRIVILEGED = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []


@pytest.fixture
def capture(tmp_path):
    return generate(tmp_path / "in.pcap", 20_000, "--flows=5000")


@pytest.fixture
def small_disk(tmp_path):
    """A folder, and a prefix under which it is a file system of 700 KB. What was written there is kept."""
    folder, kept = tmp_path / "disk", tmp_path / "kept"
    folder.mkdir()
    script = 'mount -t tmpfs -o size=700k none "$0" || exit; "$@"; s=$?'
    script += f'; cp -r "$0" {kept}; umount "$0"; mv {kept}/* "$0"; exit $s'
    prefix = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, folder]
    if subprocess.run([*prefix, "touch", folder / "probe"], capture_output=True).returncode != 0:
        pytest.skip("we may not mount a tmpfs in a namespace")
    (folder / "probe").unlink()
    kept.rmdir()
    return folder, prefix


@pytest.mark.parametrize("name", ["out.pcap", "out.pcapng", "out.pcap.gz", "out.pcapng.zst"])
def test_a_full_disk(name, capture, small_disk):
    folder, prefix = small_disk
    result = run("-q", "-r", capture, "--loop=0", "-w", folder / name, prefix=prefix, status=1)
    assert complaint(result) == f"cannot write {folder / name}: No space left on device"
    assert tshark_count(folder / name) == result.packets["delivered"] > 0
    assert result.summary["drops"]["output_failed"] == result.packets["dropped"] > 0


@pytest.mark.parametrize("options", [["--rotate-size=300k"], ["--write=b.pcap"], ["--write=b.pcap", "--mirror"]],
                         ids=["rotating", "sharing", "mirror"])
def test_a_full_disk_under_several_files(options, capture, small_disk):
    folder, prefix = small_disk
    options = [option.replace("b.pcap", str(folder / "b.pcap")) for option in options]
    result = run("-q", "-r", capture, "--loop=0", "-w", folder / "a.pcap", *options, prefix=prefix, status=1)
    counts = [tshark_count(path) for path in folder.iterdir()]
    assert len(counts) > 1 and (min if "--mirror" in options else sum)(counts) == result.packets["delivered"]


def test_a_full_disk_leaves_no_half_row_and_spares_the_other_outputs(capture, small_disk):
    folder, prefix = small_disk
    rows = folder / "rows.csv"
    result = run("-q", "-r", capture, "--stage", f"flows out={rows} idle=1us", "-w-", prefix=prefix, status=1)
    assert complaint(result) == f"cannot write {rows}: No space left on device"
    assert 0 < packets_in_rows(rows) < result.packets["received"]
    assert result.stdout == capture.read_bytes()[: HEADER + RECORD * result.packets["received"]]


@pytest.mark.parametrize("size, whole", [(9000, 112), (HEADER + 100 * RECORD, 100)])
def test_a_limit_on_file_size(size, whole, capture, tmp_path):
    out = tmp_path / "out.pcap"
    result = run("-q", "-r", capture, "-w", out, "--workers=1", prefix=["prlimit", f"--fsize={size}"], status=1)
    assert complaint(result) == f"cannot write {out}: File too large"
    assert out.read_bytes() == capture.read_bytes()[: HEADER + RECORD * whole]
    assert result.packets["delivered"] == whole


@pytest.mark.parametrize("output", ["--write=/dev/full", "--stage=flows out=/dev/full", "--stage=print out=/dev/full"])
def test_the_very_last_write_may_fail(output, capture):
    result = run("-q", "-r", capture, "-c1", output, status=1)
    assert complaint(result) == "cannot write /dev/full: No space left on device"
    assert result.summary["errors"] == [complaint(result)]


@pytest.mark.parametrize("output", ["--write=-", "--stage=print", "--stage=flows idle=1us"])
def test_a_closed_pipe_ends_an_endless_run(output, capture, start):
    process = start("-r", capture, "--loop=0", output, stdout=subprocess.PIPE)
    assert process.stdout.read(100)
    process.stdout.close()
    assert complaint(process.result(1)) == "cannot write stdout: Broken pipe"


def test_a_reader_that_pauses_loses_nothing(capture, start):
    process = start("-r", capture, "-r", capture, "-r", capture, "-w-", stdout=subprocess.PIPE)
    process.wait_for_start()
    data = capture.read_bytes()
    assert process.stdout.readall() == data + data[HEADER:] * 2
    process.result()


@pytest.mark.parametrize("output", ["--write={}", "--stage=flows out={}"])
@pytest.mark.parametrize("folder, cause", [("locked", "Permission denied"), ("missing", "No such file or directory")])
def test_an_unwritable_folder_harms_no_other_output(output, folder, cause, capture, tmp_path):
    (tmp_path / "locked").mkdir(0o555)
    old, new, bad = tmp_path / "old.pcap", tmp_path / "new.pcap", tmp_path / folder / "out"
    old.write_text("precious")
    result = run("-q", "-r", capture, "-w", old, "-w", new, output.format(bad), prefix=UNPRIVILEGED, status=1)
    assert complaint(result) == f"cannot write {bad}: {cause}"
    assert old.read_text() == "precious" and not new.exists()


def test_a_folder_that_turns_unwritable_ends_rotation(capture, start, tmp_path):
    folder, data = tmp_path / "parts", capture.read_bytes()[: HEADER + 200 * RECORD]
    folder.mkdir()
    process = start("-r-", "-w", folder / "a.pcap", f"--rotate-size={HEADER + 50 * RECORD}", stdin=subprocess.PIPE,
                    prefix=UNPRIVILEGED)
    process.feed(data[:HEADER])
    process.wait_for_start()
    folder.chmod(0o555)
    process.feed(data[HEADER:])
    result = process.result(1)
    assert complaint(result) == f"cannot write {folder}/a-00001.pcap: Permission denied"
    assert tshark_count(folder / "a-00000.pcap") == result.packets["delivered"] == 50


def test_on_full_drop_counts_what_a_stalled_reader_misses(capture, start):
    process = start("-r-", "-w-", "--on-full=drop", "--ring-size=32768", stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    data = capture.read_bytes()
    process.feed(data[:HEADER])
    for _ in range(60):
        process.feed(data[HEADER:])
    process.stdin.close()
    written = process.stdout.readall()
    result = process.result()
    assert result.packets["received"] == 60 * 20_000 and result.packets["dropped"] > 0
    assert len(written) == HEADER + RECORD * result.packets["delivered"]
