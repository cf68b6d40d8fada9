"""Builds and runs programs as a user would: outside the tree, against the installed copy."""

import os
import shutil
import subprocess

import pytest


class User:
    compat = ["-include", "ringway/rte_ring_compat.h"]
    # A bare name, since EAL refuses a path below a folder that everyone may write to.
    driver = ["-d", "librte_mempool_ringway.so", "--mbuf-pool-ops-name", "ringway"]

    def __init__(self, env, folder):
        self.folder = folder
        self.env = env | {"RUNTIME_DIRECTORY": str(folder)}

    def run(self, *command, check=True, env=None, timeout=300, **options):
        done = subprocess.run(
            command, env=self.env | (env or {}), cwd=self.folder, capture_output=True, text=True,
            errors="replace", timeout=timeout, **options,
        )
        assert not check or done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
        return done

    def flags(self, package="ringway", libs=True):
        return self.run("pkg-config", "--cflags", *["--libs"] * libs, package).stdout.split()

    def write(self, name, text):
        (self.folder / name).write_text(text)
        return name

    def build(self, source, *options, package="ringway"):
        output = self.folder / f"{source.stem}-{package}"
        self.run("cc", "-Wall", "-Wextra", "-Werror", *options, source, "-o", output, *self.flags(package))
        return output

    def make(self, example, *arguments):
        shutil.copytree(example, self.folder / example.name)
        flags = [f"{name}=-Wall -Wextra -Werror" for name in ("CFLAGS", "CXXFLAGS")]
        return self.run("make", "--silent", "-C", example.name, *flags, *arguments)

    @staticmethod
    def eal(lcores=1, cpus=2, megabytes=64):
        """Options for `lcores` lcores that share `cpus` CPUs. Without `megabytes`, memory is left to the caller."""
        usable = ",".join(map(str, sorted(os.sched_getaffinity(0))[:cpus]))
        memory = ["--no-huge", "--no-shconf", "-m", str(megabytes)] if megabytes else []
        return ["--no-pci", "--no-telemetry", "--file-prefix=test", f"--lcores=(0-{lcores - 1})@({usable})", *memory]


@pytest.fixture
def user(installed, tmp_path_factory):
    # A short name, since EAL puts a socket below it.
    return User(installed, tmp_path_factory.mktemp("u"))
