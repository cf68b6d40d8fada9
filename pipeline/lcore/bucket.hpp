// A bucket of flows: the ring that their packets wait in, and the stage instances that hold their state. It is the
// unit that balancing moves. One core at a time serves it, and nothing is copied when another takes over.
#pragma once

#include <atomic>
#include <chrono>

#include "dispatch/dispatcher.hpp"
#include "dispatch/ownership.hpp"
#include "lcore/deferred_parser.hpp"
#include "route/router.hpp"
#include "stage/chain.hpp"

namespace ringway::detail {

// What a packet costs in the stages. One core at a time adds to it, and any may read it.
class alignas(false_sharing_range) StageCost {
public:
    // 0 until it has been measured.
    [[nodiscard]] double nanoseconds() const noexcept { return published_.load(std::memory_order_relaxed); }

    void add(std::size_t packets, std::chrono::nanoseconds took) noexcept {
        const double sample = std::max(static_cast<double>(took.count()) / static_cast<double>(packets), 0.1);
        // It rises step by step, so that one burst in which the core was pre-empted changes little.
        estimate_ = estimate_ == 0 ? sample : std::min((estimate_ + sample) / 2, estimate_ * 1.25);
        if (std::abs(estimate_ - nanoseconds()) > estimate_ / 4) published_.store(estimate_, std::memory_order_relaxed);
    }

    // For the core that adds.
    [[nodiscard]] double latest() const noexcept { return estimate_; }
    void prefetch() const noexcept { prefetch_for_write(estimate_); }

private:
    std::atomic<double> published_{0};  // seldom written, so that readers keep the line
    alignas(false_sharing_range) double estimate_ = 0;
};

struct Bucket {
    struct Wiring {
        std::size_t owner;
        Channel* ring;  // null if only its owner's own packets come to it
        Chain* chain;
        Router* router;  // in the last hop, if there are routes
        bool first_hop;
        std::span<Doorbell> upstream;       // of the cores that may sleep until `ring` has room
        std::vector<Destination> next_hop;  // none in the last
        std::size_t index_in_hop;
    };

    Bucket(const Wiring& wiring, std::size_t burst, Wait wait)
        : ownership(wiring.owner),
          ring(wiring.ring),
          chain(wiring.chain),
          router(wiring.router),
          first_hop(wiring.first_hop),
          upstream(may_sleep(wait) ? wiring.upstream : std::span<Doorbell>()),
          onward(wiring.next_hop, wiring.index_in_hop, burst, burst, wait) {}

    // The lines that running it writes.
    void prefetch() const noexcept {
        ownership.prefetch();
        cost.prefetch();
        prefetch_for_write(packets);
    }

    Ownership ownership;
    StageCost cost;
    Channel* const ring;
    Chain* const chain;
    Router* const router;
    const bool first_hop;
    const std::span<Doorbell> upstream;
    DeferredParser* parser = nullptr;  // if its ring's packets come unparsed

    // The rest is written under the lock.
    alignas(false_sharing_range) Dispatcher onward;
    Clock::time_point last_tick;
    std::uint32_t full_bursts = 0;
    bool finished = false;
    Counter packets;
    Counter busy_nanoseconds;
    Counter high_water;  // the most that was seen in its ring
};

}  // namespace ringway::detail
