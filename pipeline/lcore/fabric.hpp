// What the cores of one pipeline have in common.
#pragma once

#include <ringway/queues/wait.hpp>

#include <atomic>
#include <cstdint>
#include <limits>
#include <vector>

#include "dispatch/window.hpp"
#include "system/control.hpp"

namespace ringway::detail {

class Fabric {
public:
    Fabric(std::size_t rx_cores, std::size_t all_cores, std::size_t window, NumaNode node, Control& its_control)
        : table(rx_cores, window, node),
          bells(all_cores),
          control(its_control),
          clocks_(rx_cores),
          running_rx_(rx_cores) {}

    PacketTable table;
    std::vector<Doorbell> bells;  // of the RX cores, then the workers hop by hop, then the TX cores
    Control& control;

    // No packet of that RX core with an earlier clock is still under way, or to come.
    void publish_clock(std::size_t rx_core, std::int64_t clock) noexcept {
        // A silent port's clock runs ahead of its last packet's, and must not fall back to it.
        std::atomic<std::int64_t>& published = clocks_[rx_core].value;
        if (clock > published.load(std::memory_order_relaxed)) published.store(clock, std::memory_order_relaxed);
    }

    // The slowest running RX core's, or at the end the latest of all.
    [[nodiscard]] InputTime clock() const noexcept {
        std::int64_t slowest = std::numeric_limits<std::int64_t>::max();
        std::int64_t latest = 0;
        for (const RxClock& clock : clocks_) {
            const std::int64_t value = clock.value.load(std::memory_order_relaxed);
            if (!clock.ended.load(std::memory_order_relaxed)) slowest = std::min(slowest, value);
            latest = std::max(latest, value);
        }
        return InputTime(std::min(slowest, latest));
    }

    // All of that core's packets have come home and gone to the outputs.
    void rx_ended(std::size_t rx_core) noexcept {
        clocks_[rx_core].ended.store(true, std::memory_order_relaxed);
        // Release, pairs with the acquire in drained(): publishes its last blocks and its clock.
        running_rx_.fetch_sub(1, std::memory_order_release);
        for (Doorbell& bell : bells) bell.ring();
    }

    // Every ring into a worker is empty for good.
    [[nodiscard]] bool drained() const noexcept {
        // Acquire, pairs with the release in rx_ended().
        return running_rx_.load(std::memory_order_acquire) == 0;
    }

private:
    struct alignas(false_sharing_range) RxClock {
        std::atomic<std::int64_t> value{0};
        std::atomic<bool> ended{false};
    };

    std::vector<RxClock> clocks_;
    alignas(false_sharing_range) std::atomic<std::size_t> running_rx_;
};

}  // namespace ringway::detail
