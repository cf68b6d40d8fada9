"""clang-format and clang-tidy on all C and C++, and mypy on the tools. `./dev lint` builds first, then runs this.

Arguments: --fix to reformat, or parts of target names to run clang-tidy on those alone.
"""

import json
import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build"
FOLDERS = ["bench", "examples", "packaging", "pcaps", "pipeline", "queues", "stages", "tests", "tools"]


@dataclass
class Target:
    name: str
    flags: list[str]
    files: list[Path] = field(default_factory=list)


def sources(*suffixes: str) -> list[Path]:
    return sorted(path for folder in FOLDERS for path in (ROOT / folder).rglob("*") if path.suffix in suffixes)


def flags_for_clang(command: str) -> list[str]:
    flags: list[str] = []
    words = iter(shlex.split(command))
    for word in words:
        if word in ("-o", "-c", "-MQ", "-MF"):
            next(words)
        elif word == "-fpch-preprocess":  # followed by -include and a header that only g++ can read
            next(words), next(words)
        elif word.startswith(("-I", "-D", "-U", "-std", "-m", "-fno-sized")):
            flags.append(word)
        elif word in ("-include", "-isystem"):
            flags += [word, next(words)]
        elif word.startswith("-isystem"):
            flags.append(word)
    return flags


def targets() -> list[Target]:
    found: dict[str, Target] = {}
    for entry in json.loads((BUILD / "compile_commands.json").read_text()):
        file = (BUILD / entry["file"]).resolve()
        if file.suffix in (".c", ".cpp"):
            name = Path(entry["output"]).parent.name.removesuffix(".p") + file.suffix
            if file.suffix == ".c":  # each is a program, with a main() of its own
                name = file.name
            found.setdefault(name, Target(name, flags_for_clang(entry["command"]))).files.append(file)
    return list(found.values())


def run(name: str, *command: str | Path) -> bool:
    result = subprocess.run(command, cwd=BUILD, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    print(f"lint: {name} is clean" if result.returncode == 0 else f"{result.stdout}lint: {name} FAILED", flush=True)
    return result.returncode == 0


def tidy(target: Target) -> bool:
    """Most of clang-tidy's time goes into the libraries' headers, so a target's files are checked as one."""
    unit = BUILD / "lint" / target.name
    unit.parent.mkdir(exist_ok=True)
    unit.write_text("".join(f'#include "{file}"\n' for file in target.files))
    return run(target.name, "clang-tidy-19", "--quiet", f"--config-file={ROOT}/.clang-tidy", unit, "--", *target.flags)


def main(arguments: list[str]) -> bool:
    code = sources(".c", ".h", ".cpp", ".hpp")
    if arguments == ["--fix"]:
        return subprocess.run(["clang-format-19", "-i", *code]).returncode == 0

    every = targets()
    unchecked = set(sources(".c", ".cpp")) - {file for target in every for file in target.files}
    for file in sorted(unchecked):
        print(f"lint: {file.relative_to(ROOT)} is in no meson target, so clang-tidy cannot check it")
    scripts = [path for path in sources(".py") if not path.is_relative_to(ROOT / "tests")]
    results = [
        not unchecked,
        run("format", "clang-format-19", "--dry-run", "--Werror", *code),
        run("Python", sys.executable, "-m", "mypy", "--strict", *scripts),
    ]
    chosen = [target for target in every if not arguments or any(part in target.name for part in arguments)]
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        results += pool.map(tidy, sorted(chosen, key=lambda target: -len(target.files)))
    return all(results)


if __name__ == "__main__":
    sys.exit(0 if main(sys.argv[1:]) else 1)
