// Medians, and how far they can be trusted. Nothing here assumes a distribution: speeds on a shared host have none.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace ringway::bench {

// With fewer rounds, not even the lowest and the highest figure make a 90% interval.
inline constexpr std::size_t rounds_for_confidence = 5;

// Ratios are cut off here, and at its inverse: a contender that stalled may have moved nothing.
inline constexpr double largest_ratio = 1000;

// A median, and the narrowest pair of ranks that holds the true median with 90% confidence or more.
struct Spread {
    double median = 0;
    double low = 0;
    double high = 0;
    std::size_t rounds = 0;
};

// `values` is not empty.
Spread spread_of(std::vector<double> values);

// Divides round by round, so that whatever changed the machine's speed between rounds cancels.
Spread paired_ratio(std::span<const double> above, std::span<const double> below);

enum class Side : std::uint8_t { below, unclear, above };

// On which side of `mark` the whole interval lies.
Side side_of(const Spread& spread, double mark);

}  // namespace ringway::bench
