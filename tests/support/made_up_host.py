"""A /sys of our own making, for hosts and NICs that we do not have."""

NIC = "0000:03:00.0"


def nic_files(driver, address=NIC, node=0, interface=None, mtu=1500):
    """Text is a file's contents, and `-> target` a link."""
    folder = f"bus/pci/devices/{address}"
    files = {f"{folder}/class": "0x020000", f"{folder}/numa_node": str(node), f"{folder}/driver": f"-> ../../drivers/{driver}"}
    return files | ({f"{folder}/net/{interface}/mtu": str(mtu)} if interface else {})


def mount_sys(net, files, below=""):
    """Lays these files over /sys, or over a folder below it, in the namespace of `net`."""
    root = net.folder / f"sys{len(list(net.folder.iterdir()))}"
    for name, text in files.items():
        (path := root / name).parent.mkdir(parents=True, exist_ok=True)
        if text.startswith("-> "):
            path.symlink_to(text.removeprefix("-> "))
        else:
            path.write_text(text + "\n")
    net.do("mount", "--bind", "--read-only", root / below, f"/sys/{below}")
