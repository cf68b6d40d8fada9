// Every line of a ring crosses between the cores twice a lap. Fetched early and many at a time, they cross side by
// side. `slot_at` gives a reference to a position's slot.
#pragma once

#include <ringway/queues/detail/platform.hpp>
#include <ringway/queues/detail/position.hpp>
#include <ringway/queues/detail/tuning.hpp>

#include <algorithm>
#include <bit>
#include <cstddef>

namespace ringway::detail {

constexpr std::size_t items_per_line(std::size_t item_size) noexcept {
    return cache_line >> std::bit_width(item_size - 1);
}

// For a consumer that has just learnt of the items between `from` and `until`. The CPU's own prefetcher begins anew
// on each page, and a small ring is over before it has got going.
template <class SlotAt>
void prefetch_new_items(Position from, Position until, std::size_t item_size, SlotAt slot_at) noexcept {
    if (item_size == 0 || item_size > cache_line) return;
    const std::size_t per_line = items_per_line(item_size);
    const std::size_t count = std::min(distance(from, until), tuning::new_lines_prefetched * per_line);
    // Not the last part of a line, which the producer is still writing.
    for (std::size_t i = 0; i + per_line <= count; i += per_line) prefetch_for_read(slot_at(from + i));
}

// For a single producer. Stores leave a core in order, so each one that misses holds up all behind it.
class WritePrefetcher {
public:
    explicit WritePrefetcher(Position start) noexcept : fetched_(start) {}

    // Fetches lines between `next` and `free_until`, none twice.
    template <class SlotAt>
    void advance(Position next, Position free_until, std::size_t item_size, SlotAt slot_at) noexcept {
        if (item_size == 0 || item_size > cache_line) return;
        const std::size_t per_line = items_per_line(item_size);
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
