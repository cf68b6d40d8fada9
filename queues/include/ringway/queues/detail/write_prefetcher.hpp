// Stores leave a core in order, so each one that misses holds up all behind it. A single producer therefore fetches
// its free lines early, and many at a time: they then leave the consumer's cache side by side.
#pragma once

#include <ringway/queues/detail/platform.hpp>
#include <ringway/queues/detail/position.hpp>
#include <ringway/queues/detail/tuning.hpp>

#include <algorithm>
#include <bit>
#include <cstddef>

namespace ringway::detail {

class WritePrefetcher {
public:
    explicit WritePrefetcher(Position start) noexcept : fetched_(start) {}

    // Fetches lines between `next` and `free_until`, none twice. `slot_at` gives a reference to a position's slot.
    template <class SlotAt>
    void advance(Position next, Position free_until, std::size_t item_size, SlotAt slot_at) noexcept {
        if (item_size == 0 || item_size > cache_line) return;
        const std::size_t per_line = cache_line >> std::bit_width(item_size - 1);
        const Position first = next + distance(next, fetched_);
        const Position end = next + std::min<std::size_t>(tuning::prefetch_lines_ahead * per_line, free_until - next);
        const std::size_t count = distance(first, end) & ~((tuning::prefetch_lines_at_once * per_line) - 1);
        fetched_ = first + count;
        for (std::size_t i = 0; i < count; i += per_line) prefetch_for_write(slot_at(first + i));
    }

private:
    Position fetched_;
};

}  // namespace ringway::detail
