"""The Catch2 suite over every queue: as built, under the sanitizers, with clang, and on aarch64."""

import os
import subprocess

import pytest

WARNINGS = ["-Wall", "-Wextra", "-Wshadow", "-Wconversion", "-Wno-sign-conversion", "-Werror"]
# name: compiler and flags, then what runs the result
BUILDS = {
    "tsan": (["g++", "-g1", "-fsanitize=thread"], []),
    "asan-ubsan": (["g++", "-g1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"], []),
    "clang": (["clang++-19", "-O1"], []),
    "aarch64": (["aarch64-linux-gnu-g++", "-static"], ["qemu-aarch64"]),
}


def run(*command):
    # Options from outside could hide a report.
    env = {name: value for name, value in os.environ.items() if not name.endswith("SAN_OPTIONS")}
    result = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=env, timeout=600)
    assert result.returncode == 0, result.stdout[:12000]
    return result.stdout


def test_suite(build):
    assert "All tests passed" in run(build / "tests/queues/ring_suite")


@pytest.mark.parametrize("name", BUILDS)
def test_suite_built_another_way(root, build, tmp_path, name):
    compiler, runner = BUILDS[name]
    # One unit parses Catch2 and instantiates each ring once.
    unit = tmp_path / "suite.cpp"
    unit.write_text("".join(f'#include "{path}"\n' for path in sorted((root / "tests/queues/suite").glob("*.cpp"))))
    main = root / "tests/support/catch_main.cpp" if runner else build / "tests/libcatch_main.a"
    includes = ["-I", root / "queues/include", "-I", root / "tests", "-idirafter", "/usr/include"]
    command = [*compiler, "-std=c++20", "-pthread", *WARNINGS, *includes, unit]
    catch_library = run("pkg-config", "--libs", "catch2").split()  # none before Catch2 3
    if catch_library and runner:
        run(*command, "-fsyntax-only")
        pytest.skip("compiled only: Catch2 3 is installed for this machine's architecture alone")
    run(*command, main, *catch_library, "-o", tmp_path / "suite")
    assert "All tests passed" in run(*runner, tmp_path / "suite")
