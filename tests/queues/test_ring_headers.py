"""What the headers include, and what they let a sanitizer see."""

import re
import subprocess
from pathlib import Path

import pytest

INCLUDE = Path(__file__).resolve().parents[2] / "queues/include"

OVERFLOW = """
#include <ringway/queues/spsc_ring.hpp>
#include <string_view>
#include <vector>

int main(int, char** argv) {
    const std::size_t count = std::stoul(argv[2]);
    ringway::SpscRing<long> ring(2 * count);
    ring.push_bulk(std::vector<long>(count));
    std::vector<long> one_short(count - 1);
    const std::span<long> items(one_short.data(), count);
    return (std::string_view(argv[1]) == "push" ? ring.push_burst(items) : ring.pop_burst(items)) != count;
}
"""


def includes_of(header):
    """The headers of other projects that `header` names, itself or through ours."""
    names = set(re.findall(r"#include <(.*?)>", (INCLUDE / header).read_text()))
    return set().union(*(includes_of(name) if name.startswith("ringway/") else {name} for name in names))


@pytest.mark.parametrize("header", ["spsc_ring.hpp", "rings.hpp", "fan_in_ring.hpp"])
def test_the_rings_include_only_the_standard_library(header):
    names = includes_of(f"ringway/queues/{header}")
    assert "atomic" in names and [name for name in names if name.endswith(".h")] == []


def test_asan_sees_an_overflow_in_a_burst_of_any_length(tmp_path):
    program = tmp_path / "overflow"
    flags = ["-std=c++20", "-O1", "-fsanitize=address", "-I", INCLUDE]
    subprocess.run(["g++", *flags, "-x", "c++", "-", "-o", program], input=OVERFLOW, text=True, check=True)
    for call in ("push", "pop"):
        for count in ("255", "256", "4000"):
            done = subprocess.run([program, call, count], capture_output=True, text=True, env={})
            assert "heap-buffer-overflow" in done.stderr, (call, count)


@pytest.mark.parametrize("compiler", ["g++", "clang++-19"])
def test_no_sanitizer_gets_the_copy_that_it_cannot_see_into(compiler):
    def copies_in_assembly(*flags):
        command = [compiler, "-std=c++20", "-E", *flags, INCLUDE / "ringway/queues/detail/platform.hpp"]
        return "rep movsb" in subprocess.run(command, capture_output=True, text=True, check=True).stdout

    if not copies_in_assembly():
        pytest.skip("only x86-64 has that copy")
    assert not copies_in_assembly("-fsanitize=address") and not copies_in_assembly("-fsanitize=thread")
