// Whether this host has an IOMMU, and so how a NIC can be given to DPDK.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

namespace ringway::detail {

inline constexpr std::string_view no_iommu_switch = "/sys/module/vfio/parameters/enable_unsafe_noiommu_mode";

enum class Iommu : std::uint8_t {
    on,
    off,           // the firmware or the kernel's command line may turn it on
    vfio_without,  // there is none, and vfio's no-IOMMU mode is on
    vfio_could,    // a guest that has none, with that mode off
    uio_only,      // a guest that has none, whose kernel shows no such mode. Debian 12's is built without it
};

Iommu iommu_state();
std::size_t iommu_groups();

// The kernel's driver to bind a NIC to.
std::string_view driver_for_dpdk();

}  // namespace ringway::detail
