"""Each way to get Ringway. What is cloned is the last commit, not the work tree."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from harness import PCAPS, ROOT
from outsider import User, user  # noqa: F401

RING_PROGRAM = """
#include <ringway/queues/rings.hpp>
int main() {
    ringway::SpscRing<int> ring(1);
    int item = 0;
    return ring.try_push(7) && !ring.try_push(8) && ring.try_pop(item) && item == 7 ? 0 : 1;
}
"""


@pytest.fixture
def newcomer(tmp_path_factory):
    """Someone who has installed nothing of ours."""
    env = {name: value for name, value in os.environ.items() if name not in ("PKG_CONFIG_PATH", "LD_LIBRARY_PATH")}
    return User(env, tmp_path_factory.mktemp("n"))


@pytest.fixture
def url():
    if subprocess.run(["git", "-C", ROOT, "rev-parse", "HEAD"], capture_output=True).returncode != 0:
        pytest.skip("this is no git checkout")
    return ROOT.as_uri()


def build_parent_project(newcomer, url, source, dependency):
    (newcomer.folder / "subprojects").mkdir()
    [wrap] = re.findall(r"```ini\n(.*?)```", (ROOT / "docs/installing.md").read_text(), re.S)
    newcomer.write("subprojects/ringway.wrap", re.sub("url = .*", f"url = {url}", wrap))
    newcomer.write("main.cpp", source)
    newcomer.write("meson.build", f"""
        project('parent', 'cpp', default_options: ['cpp_std=c++20', 'buildtype=plain'])
        executable('main', 'main.cpp', dependencies: {dependency})
    """)
    newcomer.run("meson", "setup", "build", "--force-fallback-for=ringway")
    newcomer.run("meson", "compile", "-C", "build", timeout=3600)


@pytest.mark.parametrize(
    "library, exported",
    [
        ("rte_mempool_ringway", "ringway_mempool_ops"),
        ("ringway-rte", r"ringway_rte_\w+"),
        ("ringway", r"ringway::(Pipeline::|to_json).*|typeinfo (name )?for ringway::ConfigError"),
    ],
)
def test_libraries_have_a_soname_and_export_only_their_interface(user, library, exported):
    path = Path(user.env["LD_LIBRARY_PATH"]) / f"lib{library}.so"
    assert f"soname: [lib{library}.so.0]" in user.run("readelf", "-d", path, env={"LC_ALL": "C"}).stdout
    symbols = user.run("nm", "-D", "--demangle", "--defined-only", "--format=just-symbols", path).stdout.splitlines()
    assert symbols
    assert [name for name in symbols if not re.fullmatch(exported, name)] == []


def test_the_rings_install_alone_without_dpdk(newcomer):
    no_packages = {"PKG_CONFIG_LIBDIR": str(newcomer.folder), "CMAKE": "false"}
    prefix = newcomer.folder / "prefix"
    setup = newcomer.run("meson", "setup", "build", ROOT, f"--prefix={prefix}", "--libdir=lib", env=no_packages)
    assert "the rings alone" in setup.stdout
    newcomer.run("meson", "install", "-C", "build")
    assert [path.name for path in (prefix / "lib").rglob("*.*")] == ["ringway-queues.pc"]

    newcomer.env["PKG_CONFIG_LIBDIR"] = str(prefix / "lib/pkgconfig")
    newcomer.run("c++", "-std=c++20", newcomer.write("main.cpp", RING_PROGRAM), *newcomer.flags("ringway-queues"))
    newcomer.run("./a.out")


def test_the_rings_as_a_subproject(newcomer, url):
    build_parent_project(newcomer, url, RING_PROGRAM, "dependency('ringway-queues', default_options: ['pipeline=disabled'])")
    newcomer.run("build/main")


@pytest.mark.long
def test_the_library_as_a_subproject(newcomer, url):
    build_parent_project(newcomer, url, (ROOT / "examples/embed/embed.cpp").read_text(), "dependency('ringway')")
    assert '"delivered": 100' in newcomer.run("build/main", *User.eal(2, megabytes=128), "--vdev=net_null0").stdout


@pytest.mark.long
def test_a_clone_installs_and_replays_from_another_folder(newcomer, url):
    prefix = newcomer.folder / "prefix"
    newcomer.run("git", "clone", url, "clone")
    newcomer.run("meson", "setup", "clone/build", "clone", f"--prefix={prefix}")
    newcomer.run("meson", "install", "-C", "clone/build", timeout=3600)
    shutil.rmtree(newcomer.folder / "clone")

    newcomer.run(prefix / "bin/ringway", "run", "-r", PCAPS / "demo.pcap", "-w", "out.pcap")
    assert (newcomer.folder / "out.pcap").read_bytes() == (PCAPS / "demo.pcap").read_bytes()
    assert "rings" in newcomer.run(prefix / "bin/ringway", "bench", "--help").stdout
    newcomer.env["PKG_CONFIG_PATH"] = str(next(prefix.rglob("ringway.pc")).parent)
    newcomer.make(ROOT / "examples/dropin")
    assert "(ringway)" in newcomer.run("dropin/squares-ringway", *User.eal(lcores=3)).stdout
