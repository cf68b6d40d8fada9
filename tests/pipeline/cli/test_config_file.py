import os
import re

import pytest
from harness import PCAPS, ROOT, ringway, run

DEMO = PCAPS / "demo.pcap"
CPU = min(os.sched_getaffinity(0))

CONFIG = f"""# Zürich's mirror
read = '{DEMO}'
write = ["größe.pcap", "b.pcap"]
mirror = true
filter = "udp"
stage = [
    "slice bytes=60",
    "flows out=flows.csv",
]
workers = 3
worker-cores = [{CPU}, {CPU}]
ring_size = 1_000
duration = 600.5
"""
FLAGS = ["-r", DEMO, "-w", "größe.pcap", "-w", "b.pcap", "--mirror", "--stage", "slice bytes=60"]
FLAGS += ["--stage", "flows out=flows.csv", "--workers=3", f"--worker-cores={CPU},{CPU}", "--ring-size=1000", "udp"]


def check(folder, config, *flags, **options):
    (folder / "c.toml").write_bytes(config if isinstance(config, bytes) else config.encode())
    return ringway("run", "--config", "c.toml", "--check", *flags, cwd=folder, **options)


def test_a_file_runs_as_its_flags_do(tmp_path):
    (tmp_path / "c.toml").write_text(CONFIG)
    outputs = []
    for name, arguments in {"file": ["--config", "../c.toml"], "flags": FLAGS}.items():
        (tmp_path / name).mkdir()
        run(*arguments, cwd=tmp_path / name)
        outputs.append({path.name: sorted(path.read_bytes().split(b"\n")) for path in (tmp_path / name).iterdir()})
    assert len(outputs[0]) == 3 and outputs[0] == outputs[1]


def test_check_prints_the_layout_and_touches_nothing(tmp_path):
    (tmp_path / "b.pcap").write_text("precious")
    layout = check(tmp_path, CONFIG).stdout.decode()
    assert "stages: filter, slice, flows" in layout and "3 x lanes of 1,000 slots" in layout
    assert re.findall(r"worker\d +CPU (\d+)", layout) == [str(CPU)] * 3
    assert {path.name for path in tmp_path.iterdir()} == {"c.toml", "b.pcap"}
    assert (tmp_path / "b.pcap").read_text() == "precious"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["bare", "marked"])
def test_a_file_saved_on_windows(tmp_path, encoding, mark):
    def saved(text):
        return (mark + text.replace("\n", "\r\n")).encode(encoding)

    assert check(tmp_path, saved(CONFIG)).stdout == ringway("run", "--check", *FLAGS, cwd=tmp_path).stdout
    error = check(tmp_path, saved(CONFIG + "brust = 8\n"), status=2).stderr
    assert error == "ringway: c.toml line 14: there is no option named brust; did you mean burst?\n"


def test_flags_win(tmp_path):
    layout = check(tmp_path, CONFIG, "--workers=4", "--stage=mac", "-w", "c.pcap", "--filter=").stdout.decode()
    assert "stages: mac\n" in layout and "4 x lanes of 1,000 slots" in layout and "outputs: c.pcap\n" in layout
    assert f"inputs: {DEMO}\n" in check(tmp_path, 'receive = "net_null0"', "-r", DEMO).stdout.decode()
    (tmp_path / "c.toml").write_text("quiet = true")
    assert "received" in ringway("run", "--config=c.toml", "-r", DEMO, "--quiet=false", cwd=tmp_path).stderr


def test_every_flag_is_a_key(tmp_path):
    names = set(re.findall(r"^  (?:-\w,)?--([\w-]+)", ringway("run", "--help").stdout.decode(), re.M))
    assert len(names) > 30
    check(tmp_path, "".join(f"{name} = []\n" for name in names - {"help", "config"}), "-r", DEMO)


def test_the_manual_s_example(tmp_path):
    [example] = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/command-line.md").read_text(), re.S)
    assert b"stages: filter, decap, flows" in check(tmp_path, example).stdout


@pytest.mark.parametrize(
    "config, words",
    [
        ("zorkers = 2\nbrust = 1", "line 1: there is no option named zorkers; did you mean workers?"),
        ("\nburst = 0", "line 2: burst = 0 is too small"),
        ("workers = [1, 2]", "line 1: workers takes one value, not a list"),
        ("workers = 1.5", "line 1: workers = 1.5 is not a whole number"),
        ("mirror = 'yes'", "line 1: mirror = yes is not one of false, true"),
        ("ring-size = 1\nring_size = 2", "line 2: ring-size is given twice"),
        ("\n\nring = lanes", "line 3: "),
        ("[run]\nworkers = 2", "line 1: [run] is a section"),
        ("config = 'c.toml'", "line 1: one configuration cannot read another"),
        ('write = "a\\u0000b"', "line 1: write holds a NUL"),
        ("write = 'c.toml'", "is also an input"),
        ("#\nwrite = 'größe.pcap'".encode("cp1252"), "line 2 is not UTF-8"),
        ("workers = 2".encode("utf-16")[:-1], "is neither UTF-8 nor whole UTF-16"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, config, words):
    [line] = check(tmp_path, config, "-r", DEMO, status=2).stderr.splitlines()
    assert line.startswith(f"ringway: c.toml {words}")


@pytest.mark.parametrize(
    "config, status, words",
    [
        ("receive = 'net_null0'\nfilter = 'tcp and'", 2, "does not compile"),
        ("receive = 'net_null0'\nstage = 'slice bytes=1'", 2, "is too small"),
        ("receive = 'net_null0'\nrx-cores = 1023", 2, "not ours to use"),
        ("read = 'absent.pcap'", 1, "absent.pcap cannot be read"),
    ],
)
def test_check_finds_what_a_run_would(tmp_path, config, status, words):
    assert words in check(tmp_path, config, status=status).stderr
