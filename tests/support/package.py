"""The .deb, made from the build as it stands, and what its systemd unit says."""

import configparser
import subprocess

from harness import BUILD, ROOT


def unpacked_deb(folder):
    """Returns the .deb, and the folder that stands for / once it is installed."""
    deb = subprocess.check_output([ROOT / "packaging/make-deb.sh", BUILD, folder], text=True).strip()
    subprocess.run(["dpkg-deb", "--extract", deb, folder / "root"], check=True)
    return deb, folder / "root"


def service_section():
    parser = configparser.ConfigParser(interpolation=None, strict=False)
    parser.read(ROOT / "packaging/ringway.service")
    return parser["Service"]


def service_privileges(without=None):
    """Options for setpriv that leave just the unit's capabilities, or all but one of them."""
    names = [name for name in service_section()["AmbientCapabilities"].split() if name != without]
    listed = ",".join(["-all", *(f"+{name.removeprefix('CAP_').lower()}" for name in names)])
    return ["--no-new-privs", *(f"--{kind}={listed}" for kind in ("inh-caps", "ambient-caps", "bounding-set"))]
