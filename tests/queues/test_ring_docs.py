"""Each example in docs/rings.md compiles, optimised and without warnings, and prints what it says it does."""

import re
import subprocess
from pathlib import Path

import pytest

PAGE = Path(__file__).resolve().parents[2] / "docs/rings.md"
EXAMPLES = re.findall(r"^```cpp\n(.*?)^```", PAGE.read_text(), re.DOTALL | re.MULTILINE)


def test_page_has_examples():
    assert EXAMPLES


@pytest.mark.parametrize("code", EXAMPLES, ids=range(len(EXAMPLES)))
def test_example(root, tmp_path, code):
    program = tmp_path / "example"
    flags = ["-std=c++20", "-O2", "-pthread", "-Wall", "-Wextra", "-Werror", "-I", root / "queues/include"]
    subprocess.run(["g++", *flags, "-x", "c++", "-", "-o", program], input=code, text=True, check=True)
    output = subprocess.run([program], capture_output=True, text=True, check=True, timeout=60).stdout
    expected = re.findall(r"// prints (.*)", code)
    assert expected and output.splitlines() == expected
