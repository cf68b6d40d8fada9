// Checks that each item arrived once, for a multiplication and three additions an item.
//
// Each producer numbers its items consecutively. Consumers keep the count, the sum and the sum of squares of
// what they get; what was sent follows from a formula. No one or two items can be swapped for others, such as
// second copies, without changing one of the three. Larger errors would have to cancel in all three at once.
#pragma once

#include "load/load.hpp"

#include <cstddef>
#include <cstdint>

namespace ringway::bench {

// The producers' ranges lie far apart, and none holds 0, which some queues reserve.
constexpr std::uint64_t first_number(std::size_t producer) noexcept { return (producer + 1) * 0x100'9E37'79B9; }

// All modulo 2^64.
struct Tally {
    std::uint64_t count = 0;
    std::uint64_t sum = 0;
    std::uint64_t squares = 0;

    // The tally of first, first + 1, ... with `count` below 2^40.
    static constexpr Tally of_range(std::uint64_t first, std::uint64_t count) noexcept {
        const __uint128_t n = count;
        const auto steps = static_cast<std::uint64_t>(n * (n - 1) / 2);
        const auto squared_steps = static_cast<std::uint64_t>(n * (n - 1) * (2 * n - 1) / 6);
        return {.count = count,
                .sum = (count * first) + steps,
                .squares = (count * first * first) + (2 * first * steps) + squared_steps};
    }

    template <std::size_t Bytes>
    void add(const Item<Bytes>& item) noexcept {
        ++count;
        sum += item.words.front();
        squares += item.words.back() * item.words.back();
    }

    Tally& operator+=(const Tally& other) noexcept {
        count += other.count;
        sum += other.sum;
        squares += other.squares;
        return *this;
    }

    bool operator==(const Tally&) const = default;
};

}  // namespace ringway::bench
