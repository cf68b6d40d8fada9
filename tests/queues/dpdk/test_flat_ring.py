import subprocess


def test_flat_ring_with_threads(build):
    subprocess.run([build / "tests/queues/dpdk/flat_ring_test"], check=True, timeout=120)
