// Lets a core that has time take work from one that has not. The idle core does the looking, so a busy one pays
// nothing.
#pragma once

#include <chrono>
#include <span>

#include "lcore/worker.hpp"

namespace ringway::detail {

class Balancer {
public:
    // With `restless` it takes any bucket at any chance, to test that moves change no result.
    Balancer(std::span<Bucket* const> buckets, Worker& worker, RunState& run, bool restless)
        : buckets_(buckets), worker_(&worker), run_(&run), restless_(restless) {}

    // Makes another core's bucket its own. False if none was worth it.
    bool steal(Clock::time_point now);
    // Serves one burst of another's bucket, for no longer than `limit` if there is one, and leaves it theirs.
    bool borrow(Clock::time_point now, std::optional<std::chrono::nanoseconds> limit);

    [[nodiscard]] bool is_restless() const noexcept { return restless_; }
    // From any thread: how often it has stolen, or has begun to borrow another bucket.
    [[nodiscard]] std::uint64_t moves() const noexcept { return moves_.value(); }

private:
    Bucket* lock_candidate(Clock::time_point now);
    [[nodiscard]] bool is_worth_taking(const Bucket& bucket) const;

    std::span<Bucket* const> buckets_;
    Worker* worker_;
    RunState* run_;
    bool restless_;
    std::size_t cursor_ = 0;
    Bucket* borrowed_ = nullptr;  // the last one
    Clock::time_point next_look_;
    Counter moves_;
};

}  // namespace ringway::detail
