// Which CPU each core runs on.
#pragma once

#include <optional>
#include <vector>

#include "lcore/pinning.hpp"
#include "system/host.hpp"

namespace ringway::detail {

struct LayoutRequest {
    std::vector<unsigned> rx_cores = {};
    std::optional<std::size_t> workers = {};
    std::vector<unsigned> worker_cores = {};
    std::vector<std::vector<unsigned>> later_hops = {};
    std::optional<unsigned> tx_core = {};
    std::size_t tx_cores = 0;
    NumaNode node = {};  // the NIC's
};

struct Placement {
    std::vector<Pinning> rx;
    std::vector<std::vector<Pinning>> hops;
    std::vector<Pinning> tx;

    [[nodiscard]] std::size_t workers() const noexcept;
    [[nodiscard]] std::size_t cores() const noexcept { return rx.size() + workers() + tx.size(); }
};

// Fills whole physical cores before their SMT siblings, and the NIC's node before others.
Placement place_on_cpus(const LayoutRequest& request, std::vector<Cpu> allowed);
// The request name lcores, and the caller is the RX core.
Placement place_on_lcores(const LayoutRequest& request);

}  // namespace ringway::detail
