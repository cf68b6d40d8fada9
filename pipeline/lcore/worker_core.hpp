// A worker: runs its hop's stages on each burst, then deals the packets to the next hop or sends them home.
#pragma once

#include <optional>
#include <vector>

#include "dispatch/dealer.hpp"
#include "lcore/core.hpp"
#include "lcore/fabric.hpp"
#include "stage/chain.hpp"

namespace ringway::detail {

class WorkerCore final : public Core {
public:
    struct Wiring {
        Doorbell* bell;
        Channel* source;
        std::span<Doorbell> upstream;       // of the cores that may be waiting for room in `source`
        std::vector<Destination> next_hop;  // none in the last
        std::size_t index_in_hop;
        std::vector<Destination> homes;  // for each RX core; these rings are never full
        std::size_t index;               // among all workers
    };

    WorkerCore(Pinning pinning, Wait wait, std::size_t burst, const Wiring& wiring, Chain& chain, Fabric& fabric);

    [[nodiscard]] const Dealer& dealer() const noexcept { return onward_; }
    // The most that it has seen in its ring.
    [[nodiscard]] std::uint64_t high_water() const noexcept { return high_water_.value(); }

private:
    bool step() override;
    [[nodiscard]] std::chrono::nanoseconds longest_sleep(std::chrono::nanoseconds idle_for) const override;

    Burst unpack(std::span<const Slot> tickets) noexcept;
    void pass_on(Burst passed);
    void abandon(std::span<const Slot> tickets);
    void note_fill(std::size_t popped) noexcept;

    Fabric* fabric_;
    Chain* chain_;
    Channel* source_;
    std::span<Doorbell> upstream_;  // empty if they never sleep
    Dealer onward_;
    Dealer homeward_;
    std::vector<Slot> tickets_;
    std::vector<Packet> burst_;
    std::vector<Chain::Removed> removed_;
    Clock::time_point last_tick_;
    std::uint32_t full_bursts_ = 0;
    Counter high_water_;
};

}  // namespace ringway::detail
