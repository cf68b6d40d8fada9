"""Which CPUs a run chooses, and which it may be given."""

import os
import re

import pytest
from harness import PCAPS, RINGWAY, ringway, run
from wires import net  # noqa: F401

FIRST, LAST = min(os.sched_getaffinity(0)), max(os.sched_getaffinity(0))
pytestmark = pytest.mark.skipif(FIRST == LAST, reason="there is only one CPU")


def isolate_last(net, online):
    """As isolcpus leaves a host: the CPU is in the kernel's list, and not in the mask that a process inherits."""
    for name, text in {"isolated": LAST, "online": online}.items():
        (net.folder / name).write_text(f"{text}\n")
        net.do("mount", "--bind", net.folder / name, f"/sys/devices/system/cpu/{name}")
    return [*net.prefix, "taskset", "-c", FIRST]


def test_an_isolated_cpu_may_be_named(net):
    done = run("-r", PCAPS / "demo.pcap", "--rx-cores", LAST, "--worker-cores", FIRST, prefix=isolate_last(net, f"{FIRST},{LAST}"))
    assert [core["cpu"] for core in done.summary["cores"]] == [LAST, FIRST]


def rx_cpu(net, running_on, prefix):
    """In a /proc where one other thread is running, on that CPU, or none."""
    proc = net.folder / f"proc{running_on}"
    (proc / "7/task/7").mkdir(parents=True)
    (proc / "loadavg").write_text(f"1.00 1.00 1.00 {1 if running_on is None else 2}/90 7\n")
    (proc / "7/task/7/stat").write_text(f"7 (a) S 1 (b) R {'0 ' * 35}{running_on} 0 0\n")
    # The program finds its libraries through /proc/self.
    libraries = f"LD_LIBRARY_PATH={RINGWAY.parent}/queues/dpdk"
    script = f'mount --bind {proc} /proc && exec "$@"'
    layout = ringway("run", "-r", PCAPS / "demo.pcap", "--workers", 1, "--check",
                     prefix=[*prefix, "unshare", "--mount", "env", libraries, "sh", "-c", script, "sh"])
    return int(re.search(r"rx0 +CPU (\d+)", layout.stdout.decode())[1])


def test_the_rx_core_keeps_clear_of_a_busy_cpu(net):
    both = [*net.prefix, "taskset", "-c", f"{FIRST},{LAST}"]
    assert (rx_cpu(net, FIRST, both), rx_cpu(net, LAST, both)) == (LAST, FIRST)


def test_idle_isolated_cpus_are_taken_when_the_others_are_too_few(net):
    prefix = isolate_last(net, f"{FIRST},{LAST}")
    assert (rx_cpu(net, None, prefix), rx_cpu(net, LAST, prefix)) == (LAST, FIRST)


def test_a_mask_that_the_user_narrowed_is_kept_to(net):
    assert rx_cpu(net, None, isolate_last(net, f"{FIRST},{LAST},1023")) == FIRST
