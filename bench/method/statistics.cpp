#include "method/statistics.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace ringway::bench {
namespace {

// How many figures may be dropped at each end. The number that fall below the true median is binomial.
std::size_t ranks_to_drop(std::size_t count) {
    const auto n = static_cast<double>(count);
    double tail = 0;
    for (std::size_t rank = 0;; ++rank) {
        const auto k = static_cast<double>(rank);
        tail += std::exp(std::lgamma(n + 1) - std::lgamma(k + 1) - std::lgamma(n - k + 1) - (n * std::log(2)));
        if (tail > 0.05) return rank == 0 ? 0 : rank - 1;
    }
}

}  // namespace

Spread spread_of(std::vector<double> values) {
    std::sort(values.begin(), values.end());
    const std::size_t count = values.size();
    const std::size_t dropped = ranks_to_drop(count);
    return {.median = (values.at(count / 2) + values[(count - 1) / 2]) / 2,
            .low = values[dropped],
            .high = values[count - 1 - dropped],
            .rounds = count};
}

Spread paired_ratio(std::span<const double> above, std::span<const double> below) {
    std::vector<double> ratios(std::min(above.size(), below.size()));
    for (std::size_t i = 0; i < ratios.size(); ++i) {
        ratios[i] = above[i] == below[i] ? 1 : std::clamp(above[i] / below[i], 1 / largest_ratio, largest_ratio);
    }
    return spread_of(std::move(ratios));
}

Side side_of(const Spread& spread, double mark) {
    if (spread.rounds < rounds_for_confidence) return Side::unclear;
    if (spread.low > mark) return Side::above;
    return spread.high < mark ? Side::below : Side::unclear;
}

}  // namespace ringway::bench
