// Temporal slipping, after FastForward (PPoPP 2008). A consumer close behind a fast producer keeps taking the cache
// lines that the producer is about to write, and both crawl. So it pauses once, and the producer gets away.
#pragma once

#include <ringway/queues/detail/platform.hpp>
#include <ringway/queues/detail/position.hpp>
#include <ringway/queues/detail/tuning.hpp>

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>

namespace ringway::detail {

class Slip {
public:
    explicit Slip(std::size_t capacity) noexcept
        : distance_(std::min(tuning::slip_distance, capacity / tuning::slip_share)) {}

    void disable() noexcept { distance_ = 0; }

    // Returns what `load` does: the producer's index. The consumer stands at `next`, and last saw it at `known`.
    template <class Load>
    Position load_index(Position next, Position known, Load load) noexcept {
        const Position index = load();
        if (distance_ < tuning::slip_least_distance || !pause_if_due(index != known, index - next)) return index;
        const Position later = load();
        note_gain(later - index);
        return later;
    }

private:
    // Several consumers may share these. A lost update only moves a pause.
    class Count {
    public:
        [[nodiscard]] std::uint32_t get() const noexcept { return value_.load(std::memory_order_relaxed); }
        void set(std::uint32_t value) noexcept {
            if (value != get()) value_.store(value, std::memory_order_relaxed);
        }

    private:
        std::atomic<std::uint32_t> value_{0};
    };

    // A consumer that waits for an answer finds nothing new in between, and so never has a streak.
    // Out of line, so that a pop stays small enough to be inlined.
    [[gnu::noinline]] bool pause_if_due(bool found_new, std::size_t behind) noexcept {
        const std::uint32_t streak = found_new ? std::min(streak_.get() + 1, tuning::slip_streak) : 0;
        streak_.set(streak);
        if (streak < tuning::slip_streak || behind >= distance_) return false;
        if (const std::uint32_t skips = skips_left_.get(); skips != 0) {
            skips_left_.set(skips - 1);
            return false;
        }
        cpu_relax_for(std::min(tuning::slip_most_pauses, distance_ / tuning::slip_items_a_pause));
        return true;
    }

    // A pause is wasted on a producer that is slow, or waits for us, or is this very thread. Those get ever fewer.
    void note_gain(std::size_t arrived) noexcept {
        const bool paid = arrived >= distance_ / tuning::slip_gain_share;
        skips_.set(paid ? 0 : std::min((2 * skips_.get()) + 1, tuning::slip_most_skips));
        skips_left_.set(skips_.get());
    }

    std::size_t distance_;
    Count streak_;
    Count skips_;
    Count skips_left_;
};

}  // namespace ringway::detail
