import json
import re
import subprocess
from pathlib import Path

import pytest
from harness import BUILD, check_accounts
from outsider import User, user  # noqa: F401

CHECKS = re.findall(r"NAMED\((\w+)\)[,}]", (Path(__file__).parent / "programs/embedding_checks.cpp").read_text())


def test_the_example_forwards(user, root):
    done = user.make(root / "examples/embed", "run", "EAL=" + " ".join(f"'{x}'" for x in user.eal(3, megabytes=128)))
    summary = json.loads(done.stdout)
    check_accounts(summary)
    assert summary["packets"]["delivered"] == summary["packets"]["received"] >= 100_000
    assert [stage["name"] for stage in summary["stages"]] == ["no_runts", "slice", "mac"]


@pytest.mark.parametrize("check", CHECKS)
def test_a_host_program(check, tmp_path):
    """After each check, the program sees that every mbuf is back in its pool and every lcore idle."""
    (tmp_path / "probes.so").symlink_to(BUILD / "tests/pipeline/probes.so")
    eal = [*User.eal(lcores=5), "--log-level=*:emerg", "--vdev=net_ring0"]
    done = subprocess.run(
        [BUILD / "tests/pipeline/embedding_checks", *eal, "--", check],
        cwd=tmp_path, env={"RUNTIME_DIRECTORY": str(tmp_path)}, capture_output=True, text=True, timeout=120,
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
