// How runs that complete out of order are recorded. docs/rings.md has the picture.
#pragma once

#include <ringway/queues/detail/platform.hpp>
#include <ringway/queues/detail/position.hpp>
#include <ringway/queues/detail/storage.hpp>

#include <atomic>
#include <cstddef>

namespace ringway::detail {

// One end's marks, one for each slot. The mark at a run's first position holds the run's end once it is complete.
struct Marks {
    Mark* row;
    std::size_t mask;

    Mark& operator[](Position position) const noexcept { return row[position & mask]; }

    void set(Run run) const noexcept {
        // Release, pairs with the acquire in follow(): hands over the cells of the run.
        (*this)[run.first].store(run.end(), std::memory_order_release);
    }

    // Goes from mark to mark, until `goal` is reached or a run has none. A run starts at `from`.
    [[nodiscard]] Position follow(Position from, Position goal) const noexcept {
        while (distance(from, goal) > 0) {
            // Acquire, pairs with the release in set().
            const Position end = (*this)[from].load(std::memory_order_acquire);
            // A mark from an earlier lap is at most `from`; one from a later lap is over a lap ahead.
            if (end - from - 1 > mask) break;
            from = end;
        }
        return from;
    }
};

}  // namespace ringway::detail
