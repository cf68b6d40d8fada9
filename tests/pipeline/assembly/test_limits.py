"""At each limit the run works, and past it comes a refusal or a counted eviction. For frames and fragments, see
test_capture_formats.py and test_headers.py."""

import os
import struct
import subprocess
import time
from pathlib import Path

import pytest
from background import CPUS, complaint, generate, packets_in_rows, start  # noqa: F401
from dissection import replay
from harness import RINGWAY, run
from savefile import Record, Section
from wire import ethernet, ip, udp


@pytest.fixture
def capture(tmp_path):
    return generate(tmp_path / "in.pcap", 3000)


def cpu_times(count):
    return ",".join([str(CPUS[0])] * count)


def outputs(count):
    return ["--write=/dev/null"] * count


@pytest.mark.parametrize("at, past, message", [
    (["--workers=125"], ["--workers=126"], "this layout has 128 cores, and the limit is 127"),
    ([f"--rx-cores={cpu_times(32)}"], [f"--rx-cores={cpu_times(33)}"], "too many RX cores; use 32 or fewer"),
    (["--ring-size=1048576", "--workers=1"], ["--ring-size=1048577"], "use 1048576 or less"),
    (["--burst=512"], ["--burst=513"], "512"),
    (outputs(255), outputs(256), "too many outputs; use 256 or fewer"),
], ids=["cores", "rx-cores", "ring-size", "burst", "outputs"])
def test_a_layout_past_a_limit_is_refused_and_harms_no_file(at, past, message, capture, tmp_path):
    out = tmp_path / "out.pcap"
    run("-r", capture, "-w", out, "--mirror", *at)
    assert message in complaint(run("-r", capture, "-w", out, *past, status=2))
    assert out.read_bytes() == capture.read_bytes()


def test_interfaces():
    section = Section()
    header, section.data = section.data, b""
    interface = section.interface().data
    replay(header + interface * 65_536)
    assert "interfaces" in complaint(replay(header + interface * 65_537, "-q", status=1))


@pytest.mark.parametrize("tunnels, protocol", [(8, 17), (9, 4), (500, 4)])
def test_tunnel_depth(tunnels, protocol):
    packet = ip("198.18.0.1", "198.19.0.1", udp(1000, 9))
    for _ in range(tunnels):
        packet = ip("198.18.1.1", "198.19.1.1", packet)
    assert [flow.protocol for flow in replay([ethernet(packet)], "--stage=flows").flows] == [protocol]


def test_a_full_flow_table_evicts_and_loses_no_count(capture, tmp_path):
    rows = tmp_path / "rows.csv"
    result = replay(capture, "--stage", f"flows size=100 out={rows}", "--workers=2")
    assert result.counters("flows")["evicted"] == rows.read_text().count(",evicted\n") > 0
    assert packets_in_rows(rows) == 3000 and "raise size=" in result.stderr


def test_flows_that_share_a_dispatch_hash_do_not_make_the_table_quadratic():
    frame, count = ethernet(ip("2001:db8::1", "2001:db8::2", udp(1000, 9))).data, 300_000

    def colliding(high):
        # flow_hash folds the two halves of an IPv6 address into one. This low half cancels the high one.
        product = (high ^ 0x9E3779B97F4A7C15) * 0x6A09E667F3BCC909
        return Record(frame[:22] + struct.pack("!QQ", high, (product ^ product >> 64) % 2**64) + frame[38:])

    # Quadratic would be 45 billion probes.
    result = replay([colliding(0x2001_0DB8 << 32 | i + 1) for i in range(count)], "--workers=2",
                    "--stage=flows out=/dev/null", prefix=["prlimit", "--cpu=10"])
    assert sorted(result.worker_loads) == [0, count]
    assert result.counters("flows")["flows"] == count


def from_a_pipe(start, packets, flows, workers, files, *options):
    """The peak of memory in MB, and the CPU seconds."""
    command = [RINGWAY, "gen", "-w-", f"--packets={packets}", f"--flows={flows}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as source:
        process = start("-r-", f"--workers={workers}", "--wait=sleep", "--stage=flows out=/dev/null", *outputs(files),
                        *options, stdin=source.stdout)
        source.stdout.close()
        peak, before = process.peak_megabytes(), os.times()
        assert process.result().packets["delivered"] == packets
        return peak, sum(os.times()[2:4]) - sum(before[2:4])


@pytest.mark.parametrize("files, workers", [(1, 16), (256, 2)])
def test_memory_stays_under_256_mb_with_a_full_flow_table(files, workers, start):
    peak, _ = from_a_pipe(start, 4_000_000, 1_200_000, workers, files)
    print(f"{peak:.0f} MB")
    assert 144 < peak < 256


@pytest.mark.parametrize("workers", [5, 16])
def test_balancing_keeps_that_bound(workers, start):
    peak, _ = from_a_pipe(start, 2_500_000, 2_500_000, workers, 1, "--balance=on")
    assert 144 < peak < 256


@pytest.mark.long
def test_time_grows_in_proportion_and_memory_stays_bounded(start):
    sizes = [(10**7, 10**5), (10**8, 10**5), (10**8, 10**6), (10**8, 10**7)]
    peaks, seconds = zip(*(from_a_pipe(start, *size, 2, 1) for size in sizes))
    for size, peak, took in zip(sizes, peaks, seconds):
        print("{:>11,} packets, {:>10,} flows: {:4.0f} MB, {:5.1f} CPU seconds".format(*size, peak, took))
    assert max(peaks) < 256 and peaks[1] < peaks[0] + 8
    # Twice the proportion leaves room for a noisy host, and none for a square.
    assert all(later < 20 * earlier for earlier, later in zip(seconds, seconds[1:]))


@pytest.mark.long
@pytest.mark.parametrize("source", ["capture", "port"])
def test_a_soak_under_overload_leaks_no_buffer_and_no_memory(source, start, tmp_path):
    seconds = float(os.environ.get("RINGWAY_SOAK_SECONDS", 600))
    capture = generate(tmp_path / "in.pcap", 100_000, "--flows=50000", "--size=imix", "--vxlan")
    feed = ["-r", capture, "--loop=0", "-w", "/dev/null"] if source == "capture" else ["-inet_null0", "-onet_null1"]
    process = start(*feed, "--on-full=drop", "--workers=3", "--stage=decap", "--stage=mac", "--ring-size=512",
                    "--stage", f"flows out=/dev/null size=10000 cores={CPUS[0]},{CPUS[-1]}", "--stage=burn cycles=9000")
    process.wait_for_start()
    if source == "capture":
        io = Path(f"/proc/{process.pid}/io")
        process.wait_for(lambda: int(io.read_text().split()[3]) > 64 << 20, "each output block to have been used")
    held = []
    for _ in range(3):
        time.sleep(seconds / 3)
        held.append((int(process.status("VmRSS")) / 1024, len(os.listdir(f"/proc/{process.pid}/fd"))))
    process.terminate()
    packets = process.result().packets
    print(f"{source}: {packets}; MB and open files after each third: {held}")
    assert packets["dropped"] > packets["delivered"] > 0
    # The reader's chunks are touched only when they are first needed, which can be late.
    assert held[-1][0] < min(256, held[0][0] + 8) and held[-1][1] <= held[0][1] + 1
