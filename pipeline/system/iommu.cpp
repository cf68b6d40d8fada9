#include "system/iommu.hpp"

#include <algorithm>
#include <fstream>
#include <iterator>

#include "system/host.hpp"

namespace ringway::detail {
namespace {

// A guest cannot turn on what its firmware's tables do not describe.
bool is_guest_without_iommu() {
    std::ifstream cpu_info("/proc/cpuinfo");
    const std::istream_iterator<std::string> end;
    if (std::find(std::istream_iterator<std::string>(cpu_info), end, "hypervisor") == end) return false;
    const std::filesystem::path firmware = "/sys/firmware";
    return !list_folder(firmware).empty() &&
           std::ranges::none_of(list_folder(firmware / "acpi/tables"), [](const auto& table) {
               return table.filename() == "DMAR" || table.filename() == "IVRS" || table.filename() == "VIOT";
           });
}

}  // namespace

// Without one, vfio makes groups of its own.
std::size_t iommu_groups() {
    return static_cast<std::size_t>(
        std::ranges::count_if(list_folder("/sys/kernel/iommu_groups"),
                              [](const auto& group) { return read_line(group / "name") != "vfio-noiommu"; }));
}

Iommu iommu_state() {
    if (iommu_groups() != 0) return Iommu::on;
    const auto mode = read_line(no_iommu_switch);
    if (mode == "Y") return Iommu::vfio_without;
    if (!is_guest_without_iommu()) return Iommu::off;
    return mode ? Iommu::vfio_could : Iommu::uio_only;
}

std::string_view driver_for_dpdk() { return iommu_state() == Iommu::uio_only ? "uio_pci_generic" : "vfio-pci"; }

}  // namespace ringway::detail
