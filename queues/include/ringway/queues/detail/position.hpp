// How the rings count.
#pragma once

#include <cstddef>
#include <cstdint>

namespace ringway::detail {

inline constexpr std::size_t cache_line = 64;

// Two cache lines: x86 prefetches them in pairs, and some Arm cores have 128-byte lines.
inline constexpr std::size_t false_sharing_range = 128;

// The number of items that have passed some point. It may wrap, so only differences mean anything.
using Position = std::uint64_t;

// How far `to` lies ahead of `from`; 0 if it lies behind.
constexpr std::size_t distance(Position from, Position to) noexcept {
    return static_cast<std::int64_t>(to - from) > 0 ? to - from : 0;
}

// Consecutive positions that one call owns.
struct Run {
    Position first = 0;
    std::size_t count = 0;

    [[nodiscard]] constexpr Position end() const noexcept { return first + count; }
};

// A call takes up to `most` items, or none if there are fewer than `least`.
struct Demand {
    std::size_t least;
    std::size_t most;

    static constexpr Demand burst(std::size_t count) noexcept { return {.least = 1, .most = count}; }
    static constexpr Demand bulk(std::size_t count) noexcept { return {.least = count, .most = count}; }

    [[nodiscard]] constexpr std::size_t grant(std::size_t available) const noexcept {
        if (available >= most) return most;
        return available >= least ? available : 0;
    }
};

// Starts a ring's counters elsewhere than at 0, which lets a test reach wrap-around.
struct StartAt {
    Position position = 0;
};

}  // namespace ringway::detail
