// For stages without state, which any core can run on any packet: how much of a batch a receiver keeps for itself.
#pragma once

#include <algorithm>
#include <chrono>

#include "lcore/bucket.hpp"

namespace ringway::detail {

// How long an RX core may leave a port unpolled, once it has emptied it. At 14.88 Mpps that is 750 packets, well within
// an RX queue.
inline constexpr std::chrono::nanoseconds help_slice = std::chrono::microseconds(50);

class HandoffPolicy {
public:
    struct Situation {
        std::size_t packets;
        bool workers_have_enough;  // to stay busy while this core runs a batch
        bool has_time;             // nothing is lost, or late, however long it takes
        bool drained;              // the input has nothing more for now
    };

    // The receiver's own bucket, and any worker's. With `defers_parsing`, the worker parses what it gets.
    HandoffPolicy(const StageCost& own, const StageCost& workers, bool defers_parsing)
        : own_(&own), workers_(&workers), defers_parsing_(defers_parsing) {}

    std::size_t packets_to_keep(const Situation& now) noexcept {
        const auto packets = static_cast<double>(now.packets);
        const auto slice = static_cast<double>(help_slice.count());
        const bool fresh = own_->latest() != 0 && handed_off_ < stale_after;
        const double cost = fresh ? own_->latest() : workers_->nanoseconds();

        // A worker's figure includes its cache misses on our descriptors, so now and then we measure again.
        const double hand_off = fresh ? std::max(wake_up_cost, packets * packet_cost) : slice;
        // Parsing alone costs more than such a hand-off, as long as the load keeps the worker awake.
        const bool always_pays = defers_parsing_ && !now.drained;
        const bool is_cheap = !always_pays && cost != 0 && packets * cost <= hand_off;

        std::size_t kept = 0;
        if (is_cheap || (now.workers_have_enough && now.has_time)) {
            kept = now.packets;
        } else if (cost != 0 && now.workers_have_enough && now.drained) {
            kept = std::min(now.packets, static_cast<std::size_t>(slice / cost));
        }
        handed_off_ = kept == 0 ? handed_off_ + 1 : 0;
        return kept;
    }

private:
    // What a hand-off costs the receiver, in nanoseconds: for a batch if it must wake the worker, and for each packet
    // in cache lines that it has to take back.
    static constexpr double wake_up_cost = 4000;
    static constexpr double packet_cost = 32;
    static constexpr std::uint64_t stale_after = 64;  // batches

    const StageCost* own_;
    const StageCost* workers_;
    bool defers_parsing_;
    std::uint64_t handed_off_ = 0;  // in a row
};

}  // namespace ringway::detail
