#include "port/port_name.hpp"

#include <fcntl.h>
#include <net/if.h>
#include <unistd.h>

#include <cctype>
#include <filesystem>

#include "port/dpdk/xdp.hpp"
#include "port/interface.hpp"
#include "port/privileges.hpp"
#include "port/vxlan/vxlan_target.hpp"
#include "system/control.hpp"
#include "system/host.hpp"
#include "system/iommu.hpp"

namespace ringway::detail {
namespace {

namespace fs = std::filesystem;

fs::path pci_folder(const std::string& address) { return fs::path("/sys/bus/pci/devices") / address; }

bool matches(std::string_view text, std::string_view pattern) {
    return std::ranges::equal(
        text, pattern, [](unsigned char c, unsigned char p) { return p == 'x' ? std::isxdigit(c) != 0 : c == p; });
}

std::string link_target(const fs::path& link) {
    std::error_code ignored;
    return fs::read_symlink(link, ignored).filename();
}

// Without an IOMMU, vfio gives a group's file another name.
std::string vfio_group_file(const std::string& address) {
    const std::string group = link_target(pci_folder(address) / "iommu_group");
    std::error_code ignored;
    return fs::exists("/dev/vfio/noiommu-" + group, ignored) ? "/dev/vfio/noiommu-" + group : "/dev/vfio/" + group;
}

void check_pci_ready(const std::string& address) {
    if (!fs::exists(pci_folder(address))) fail("there is no PCI device {}; `ringway doctor` lists the NICs", address);
    const std::string driver = pci_driver(address);
    if (!is_dpdk_driver(driver)) {
        fail("{} is {}; hand it to DPDK with `dpdk-devbind.py --bind={} {}`", address,
             driver.empty() ? "bound to no driver" : "still bound to the kernel's " + driver + " driver",
             driver_for_dpdk(), address);
    }
    if (const auto group = forbidden_vfio_group(address))
        fail("no permission to use {}; grant it with `chown {} {}`", address, getuid(), *group);
    if (driver == "vfio-pci" && !may_lock_memory())
        fail("no permission to lock the memory that {} needs; run as root, or with CAP_IPC_LOCK", address);
    const bool is_uio = driver == "igb_uio" || driver == "uio_pci_generic";
    if (is_uio && faccessat(AT_FDCWD, (pci_folder(address) / "config").c_str(), W_OK, AT_EACCESS) != 0)
        fail("no permission to use {} through {}; run as root, or with CAP_DAC_OVERRIDE", address, driver);
    const bool lacks_iommu = is_uio || vfio_group_file(address).find("noiommu") != std::string::npos;
    if (lacks_iommu && !(has_capability(CAP_SYS_ADMIN) && has_capability(CAP_SYS_RAWIO))) {
        fail("{} has no IOMMU, so DPDK needs physical addresses; run as root, or with CAP_SYS_ADMIN and CAP_SYS_RAWIO",
             address);
    }
}

}  // namespace

PortName parse_port_name(const std::string& text) {
    if (text.starts_with(VxlanTarget::prefix)) {
        std::ignore = parse_vxlan_target(text);
        return {PortName::Kind::vxlan, text, ""};
    }
    const std::size_t comma = std::min(text.find(','), text.size());
    std::string device = text.substr(0, comma);
    const std::string arguments = text.substr(comma);
    if (device.empty() || device == "xdp:") refuse("a port's name is empty; write it like eth0 or xdp:eth0");
    if (device.starts_with("xdp:")) return {PortName::Kind::xdp, device.substr(4), arguments};
    if (matches(device, "xx:xx.x")) device.insert(0, "0000:");
    if (matches(device, "xxxx:xx:xx.x")) {
        std::ranges::transform(device, device.begin(),
                               [](unsigned char c) { return static_cast<char>(std::tolower(c)); });
        return {PortName::Kind::pci, device, arguments};
    }
    const bool looks_virtual =
        device.starts_with("net_") || device.starts_with("eth_") || device.starts_with("virtio_user");
    if (looks_virtual && if_nametoindex(text.c_str()) == 0) return {PortName::Kind::vdev, device, arguments};
    return {PortName::Kind::kernel, text, ""};
}

void check_port_ready(const PortName& port, bool may_be_down) {
    if (port.kind == PortName::Kind::pci) check_pci_ready(port.device);
    if (port.kind != PortName::Kind::kernel && port.kind != PortName::Kind::xdp) return;
    const bool may_be_absent = port.is_any() || (may_be_down && port.kind == PortName::Kind::kernel);
    const Interface interface(port.device, may_be_absent);
    if (port.kind == PortName::Kind::xdp) check_xdp_ready(interface);
    std::ignore = interface.open_sender();
    if (!may_be_down && !port.is_any()) interface.check_up();
}

NumaNode numa_node_of(const PortName& port) {
    if (port.kind != PortName::Kind::pci && !port.is_interface()) return std::nullopt;
    const fs::path folder =
        port.is_interface() ? fs::path("/sys/class/net") / port.device / "device" : pci_folder(port.device);
    const auto node = read_number(folder / "numa_node");
    return node ? NumaNode(static_cast<unsigned>(*node)) : std::nullopt;
}

std::string pci_driver(const std::string& address) { return link_target(pci_folder(address) / "driver"); }

std::optional<std::string> forbidden_vfio_group(const std::string& address) {
    const std::string group = vfio_group_file(address);
    const bool forbidden =
        pci_driver(address) == "vfio-pci" && access(group.c_str(), R_OK | W_OK) != 0 && errno == EACCES;
    return forbidden ? std::optional(group) : std::nullopt;
}

bool is_dpdk_driver(const std::string& driver) {
    // Mellanox's NICs stay with their kernel driver.
    return driver == "vfio-pci" || driver == "igb_uio" || driver == "uio_pci_generic" || driver == "mlx5_core" ||
           driver == "mlx4_core";
}

}  // namespace ringway::detail
