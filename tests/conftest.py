"""Fixtures for every test. `./dev test` builds first; RINGWAY_BUILD names another build folder."""

import os
import subprocess

import pytest

pytest.register_assert_rewrite("harness")

from harness import BUILD, ROOT  # noqa: E402


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def build():
    return BUILD


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """The environment of someone who has installed the build. Its PREFIX says where."""
    stage = tmp_path_factory.mktemp("installed")
    subprocess.run(["meson", "install", "-C", BUILD, "--no-rebuild", "--quiet", "--destdir", stage], check=True)
    pc_dir = next(stage.rglob("ringway-queues.pc")).parent
    prefix = next(stage.rglob("include/ringway")).parent.parent
    for pc in pc_dir.glob("*.pc"):
        lines = pc.read_text().splitlines()
        pc.write_text("".join(f"prefix={prefix}\n" if x.startswith("prefix=") else x + "\n" for x in lines))
    return os.environ | {
        "PREFIX": str(prefix),
        "PATH": f"{prefix}/bin:{os.environ['PATH']}",
        "PKG_CONFIG_PATH": str(pc_dir),
        "LD_LIBRARY_PATH": str(pc_dir.parent),
    }
