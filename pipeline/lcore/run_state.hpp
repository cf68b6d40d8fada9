// What the cores of one run have in common.
#pragma once

#include <ringway/queues/wait.hpp>

#include <atomic>
#include <cstdint>
#include <limits>
#include <vector>

#include "dispatch/bells.hpp"
#include "dispatch/descriptor_table.hpp"
#include "system/control.hpp"

namespace ringway::detail {

// A hint from one core to the others. It is written only when it changes, so reading it costs nothing.
class alignas(false_sharing_range) Hint {
public:
    void set(bool value) noexcept {
        if (value != is_set()) value_.store(value, std::memory_order_relaxed);
    }
    [[nodiscard]] bool is_set() const noexcept { return value_.load(std::memory_order_relaxed); }

private:
    std::atomic<bool> value_{false};
};

class RunState {
public:
    struct Shape {
        std::size_t receivers;
        std::size_t clocks;  // one for each receiver, or one for all if they share a replay
        std::size_t cores;
        std::size_t window;
        NumaNode node;
    };

    RunState(const Shape& shape, Control& its_control)
        : table(shape.receivers, shape.window, shape.node),
          bells(shape.cores),
          backlogged(shape.cores),
          congested(shape.receivers),
          control(its_control),
          clocks_(shape.clocks),
          receiving_(shape.receivers) {}

    DescriptorTable table;
    std::vector<Doorbell> bells;   // of the RX cores, then the workers hop by hop, then the TX cores
    std::vector<Hint> backlogged;  // for each core: its buckets have had work without a break
    std::vector<Hint> congested;   // for each receiver: it will soon have to drop
    Hint other_link_types;         // than Ethernet; set before the first such packet is dispatched
    Control& control;

    // No packet on that clock with an earlier time is still in flight, or to come.
    void publish_clock(std::size_t clock, std::int64_t now) noexcept {
        // A silent port's clock runs ahead of its last packet's, and must not fall back to it.
        std::atomic<std::int64_t>& published = clocks_[clock].value;
        if (now > published.load(std::memory_order_relaxed)) published.store(now, std::memory_order_relaxed);
    }
    void end_clock(std::size_t clock) noexcept { clocks_[clock].ended.store(true, std::memory_order_relaxed); }

    // The slowest that still runs, or at the end the latest of all.
    [[nodiscard]] InputTime clock() const noexcept {
        std::int64_t slowest = std::numeric_limits<std::int64_t>::max();
        std::int64_t latest = 0;
        for (const PublishedClock& clock : clocks_) {
            const std::int64_t value = clock.value.load(std::memory_order_relaxed);
            if (!clock.ended.load(std::memory_order_relaxed)) slowest = std::min(slowest, value);
            latest = std::max(latest, value);
        }
        return InputTime(std::min(slowest, latest));
    }

    // All of that receiver's packets have completed and gone to the outputs.
    void receiver_ended() noexcept {
        // Release, pairs with the acquire in drained(): publishes its last blocks and its clock.
        receiving_.fetch_sub(1, std::memory_order_release);
        ring_all(bells);
    }

    // Every bucket's ring is empty for good.
    [[nodiscard]] bool drained() const noexcept {
        // Acquire, pairs with the release in receiver_ended().
        return receiving_.load(std::memory_order_acquire) == 0;
    }

private:
    struct alignas(false_sharing_range) PublishedClock {
        std::atomic<std::int64_t> value{0};
        std::atomic<bool> ended{false};
    };

    std::vector<PublishedClock> clocks_;
    alignas(false_sharing_range) std::atomic<std::size_t> receiving_;
};

}  // namespace ringway::detail
