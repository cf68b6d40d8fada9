"""Balancing changes who does the work, and never what comes of it."""

import gzip
import os
import random
import subprocess

import pytest
from background import CPUS, HEADER, ONE_CPU, RECORD, complaint, generate, packets_in_rows, start  # noqa: F401
from dissection import read_pcap
from harness import BUILD, PCAPS, run
from savefile import MILLISECOND, START, Record, pcap
from wire import ethernet, ip, udp

FORCED = os.environ | {"RINGWAY_FORCE_MOVES": "1"}
needs_two_cpus = pytest.mark.skipif(len(CPUS) < 2, reason="needs two CPUs")
CHAINS = {
    "stateless": ["decap", "sample one_in=2", "mac", "slice bytes=90"],
    "stateful": ["decap", "dedup window=20ms", "mac", "flows idle=150ms active=1s out={rows}", "slice bytes=90"],
    "printing": ["flows idle=150ms out={rows}", "print out={lines}"],
}


@pytest.fixture(scope="module")
def captures(tmp_path_factory):
    """The same packets in each format: the demo's, with tunnels and fragments strewn among them."""
    folder = tmp_path_factory.mktemp("captures")
    frames = [record.data for record in read_pcap((PCAPS / "demo.pcap").read_bytes())][:3000]
    for i, name in enumerate(["tunnels.pcap", "fragments.pcap"]):
        for k, record in enumerate(read_pcap((PCAPS / name).read_bytes())):
            frames.insert(500 * i + 29 * k, record.data)
    (folder / "in.pcap").write_bytes(pcap(Record(data, START + i * MILLISECOND) for i, data in enumerate(frames)))
    subprocess.run(["editcap", "-Fpcapng", folder / "in.pcap", folder / "in.pcapng"], check=True)
    (folder / "in.pcap.gz").write_bytes(gzip.compress((folder / "in.pcap").read_bytes(), 1))
    return folder


def outcome(folder, capture, stages, output, *options, **more):
    folder.mkdir()
    rows, lines = folder / "rows.csv", folder / "lines"
    rows.touch(), lines.touch()
    chain = [f"--stage={stage.format(rows=rows, lines=lines)}" for stage in stages]
    result = run("-r", capture, *chain, *options, "-w", folder / output, "-w", folder / f"second-{output}", "not port 53", **more)
    files = [path.read_bytes() for path in sorted(folder.glob(f"*{output}"))]
    return result, (files, sorted(rows.read_text().splitlines()), lines.read_text(), result.packets, result.summary["parser"])


def check_balancing(seed, captures, folder):
    chance = random.Random(seed)
    kind = list(CHAINS)[seed % 3]
    stages = CHAINS[kind]
    capture = captures / chance.choice(["in.pcap", "in.pcap", "in.pcapng", "in.pcap.gz"])
    output = chance.choice(["out.pcap", "out.pcapng", "out.pcap.gz", "out.pcap.zst"])
    common = chance.choice([[], ["--loop=3"], ["--count=2345"], ["--loop=0", "--count=7000"], ["--shard=1/2"]])
    layout = [f"--workers={chance.choice([1, 1, 2, 3, 5])}", "--balance=on",
              f"--ring={chance.choice(['lanes', 'lanes', 'mpmc', 'blocking'])}",
              f"--ring-size={chance.choice([16, 100, 4096])}", f"--burst={chance.choice([7, 32, 256, 512])}",
              f"--wait={chance.choice(['adaptive', 'sleep', 'yield'])}"]
    hops = [f"{stage} cores={CPUS[-1]},{CPUS[0]}" if chance.random() < 0.1 else stage for stage in stages]

    _, expected = outcome(folder / f"{seed}-one", capture, stages, output, *common, "--workers=0")
    result, ours = outcome(folder / f"{seed}-many", capture, hops, output, *common, *layout, env=FORCED)
    assert ours == expected, f"seed {seed}: {capture.name} {output} {common} {layout} {hops}"
    assert result.packets["delivered"] and result.packets["filtered"]
    return result.summary["moves"]


@pytest.mark.parametrize("first", range(0, 36, 6))
def test_any_balancing_gives_the_result_of_one_core_while_work_moves(first, captures, tmp_path):
    assert sum(check_balancing(seed, captures, tmp_path) for seed in range(first, first + 6)) > 0


@pytest.mark.long
def test_many_random_balancings(captures, tmp_path_factory):
    for seed in range(36, 36 + int(os.environ.get("RINGWAY_LAYOUTS", 1000))):
        check_balancing(seed, captures, tmp_path_factory.mktemp("balancing"))


def by_name(result):
    return {core["name"]: core for core in result.summary["cores"]}


def test_with_no_workers_the_rx_core_runs_the_stages(tmp_path):
    capture, rows = generate(tmp_path / "in.pcap", 5000), tmp_path / "rows.csv"
    result = run("-r", capture, "--workers=0", "--stage", f"flows out={rows}")
    assert [(core["name"], core["received"], core["staged"]) for core in result.summary["cores"]] == [("rx0", 5000, 5000)]
    assert result.summary["rings"] == [] and packets_in_rows(rows) == 5000
    latency = result.summary["latency_ns"]
    assert 0 < latency["p50"] <= latency["p99"] <= latency["p999"]


def test_with_no_workers_a_flow_on_two_rx_cores_is_still_one_row(tmp_path):
    capture, rows = generate(tmp_path / "in.pcap", 5000, "--flows=100"), tmp_path / "rows.csv"
    run("-r", capture, "-r", capture, "--workers=0", f"--rx-cores={CPUS[0]},{CPUS[-1]}", "--stage", f"flows out={rows}")
    assert (rows.read_text().count("\n") - 1, packets_in_rows(rows)) == (100, 10_000)


@pytest.mark.parametrize("fixing", ["--workers=1", f"--worker-cores={CPUS[-1]}", "--ring=lanes", "--balance=off"])
def test_a_fixed_layout_stays_as_it_was_asked_for(fixing, tmp_path):
    result = run("-r", generate(tmp_path / "in.pcap", 100_000), fixing, "--stage=burn cycles=1000", env=FORCED)
    rx, *workers = result.summary["cores"]
    assert (rx["received"], rx["staged"], result.summary["moves"]) == (100_000, 0, 0)
    assert [worker["received"] for worker in workers] == [0] * len(workers)


@needs_two_cpus
@pytest.mark.parametrize("name", ["in.pcap", "in.pcap.zst"])
@pytest.mark.parametrize("stages", [[], ["--stage=flows out=/dev/null"]], ids=["stateless", "stateful"])
def test_by_default_the_rx_core_helps_with_heavy_work(name, stages, tmp_path):
    result = run("-r", generate(tmp_path / name, 100_000), *stages, "--stage=burn cycles=10000")
    cores = by_name(result)
    assert cores["rx0"]["staged"] > 0 and cores["worker0"]["staged"] > 0
    assert sum(core["staged"] for core in cores.values()) == 100_000
    assert (cores["worker0"]["received"] > 0) == (name == "in.pcap")


def test_readers_that_run_some_batches_themselves_and_push_others_keep_each_flow_in_order(tmp_path):
    capture = generate(tmp_path / "in.pcap", 60_000, "--flows=50")
    one = run("-r", capture, "--workers=0", "--stage=print")
    shared = run("-r", capture, "--workers=2", "--balance=on", "--stage=print", env=FORCED)
    assert shared.stdout == one.stdout and one.stdout.count(b"\n") == 60_000
    assert sum(core["received"] > 0 for core in shared.summary["cores"]) > 1


def test_a_worker_with_a_few_heavy_flows_is_relieved(tmp_path):
    """The flows are chosen so that all begin on one worker."""
    def frames(port):
        return [Record(ethernet(ip("198.18.0.1", "198.19.0.1", udp(port, 9))).data, START)]

    def first_owner(port):
        (tmp_path / "one.pcap").write_bytes(pcap(frames(port)))
        summary = run("-r", tmp_path / "one.pcap", "--workers=2", "--balance=on", "--stage=flows out=/dev/null").summary
        return next(core["name"] for core in summary["cores"] if core["staged"])

    heavy = [port for port in range(1000, 1016) if first_owner(port) == "worker0"][:5]
    (tmp_path / "in.pcap").write_bytes(pcap([record for port in heavy for record in frames(port)] * 4000))
    result = run("-r", tmp_path / "in.pcap", "--workers=2", "--balance=on", "--stage=flows out=/dev/null", "--stage=burn cycles=50000")
    assert by_name(result)["worker1"]["staged"] > 0 and result.summary["moves"] > 0


def test_a_stage_that_does_not_say_that_it_may_move_stays_on_its_worker(tmp_path):
    result = run("-r", generate(tmp_path / "in.pcap", 20_000), "--plugin", BUILD / "tests/pipeline/probes.so", "--workers=2",
                 "--balance=on", "--stage=flows out=/dev/null", "--stage=witness", env=FORCED)
    assert {line.split()[0] for line in result.stdout.decode().splitlines()[1:]} == {"0/2", "1/2"}
    assert (by_name(result)["rx0"]["staged"], result.summary["moves"]) == (0, 0)


@pytest.mark.parametrize("damage", ["cut", "corrupt"])
def test_a_shared_replay_meets_a_damaged_file_as_one_core_does(damage, tmp_path):
    data = generate(tmp_path / "good.pcap", 9000).read_bytes()
    at = HEADER + 5000 * RECORD
    (tmp_path / "bad.pcap").write_bytes(data[: at + 30] if damage == "cut" else data[: at + 8] + b"\xff" * 4 + data[at + 12 :])
    files = ["-q", "-r", tmp_path / "bad.pcap", "-r", tmp_path / "good.pcap", "-w-"]
    one, shared = run(*files, "--workers=0", status=1), run(*files, "--workers=3", "--balance=on", status=1, env=FORCED)
    assert (shared.stdout, shared.summary["errors"]) == (one.stdout, one.summary["errors"])
    assert shared.packets["delivered"] == 14_000 and "packet 5,001" in shared.summary["errors"][0]


def test_a_signal_leaves_a_shared_replay_with_the_start_of_its_input(start, tmp_path):
    capture, out = generate(tmp_path / "in.pcap", 400_000), tmp_path / "out.pcap"
    process = start("-r", capture, "-w", out, "--workers=3", "--balance=on", "--stage=burn cycles=20000")
    process.wait_for(lambda: out.exists() and out.stat().st_size > 0, "the first block")
    process.terminate()
    delivered = process.result().packets["delivered"]
    assert out.read_bytes() == capture.read_bytes()[: HEADER + delivered * RECORD]


@needs_two_cpus
def test_the_hand_off_time_is_only_that_of_packets_that_crossed_a_ring(tmp_path):
    capture = tmp_path / "in.pcap"
    generate(capture, 100_000)

    def hand_off_time(*layout):
        cores = run("-r", capture, "--stage", "mac", *layout).summary["cores"]
        return max(core["handoff_ns"] for core in cores)

    assert hand_off_time() == 0 < hand_off_time("--workers", 1)
