// Counts nanoseconds in bins that are at most 1/16 of their value wide. One thread adds, and any may read.
#pragma once

#include <ringway/options.hpp>

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <numeric>

namespace ringway::detail {

class Histogram {
public:
    void add(std::uint64_t nanoseconds, std::uint64_t weight) noexcept { bins_[bin_of(nanoseconds)].add(weight); }

    void add(const Histogram& other) noexcept {
        for (std::size_t bin = 0; bin < bins_.size(); ++bin) bins_[bin].add(other.bins_[bin].value());
    }

    // The middle of the bin in which that share of the weight is reached; 0 if there is none.
    [[nodiscard]] std::uint64_t percentile(double share) const noexcept {
        std::uint64_t total = 0;
        for (const Counter& bin : bins_) total += bin.value();
        std::uint64_t so_far = 0;
        for (std::size_t bin = 0; bin < bins_.size() && total != 0; ++bin) {
            so_far += bins_[bin].value();
            if (static_cast<double>(so_far) >= share * static_cast<double>(total))
                return std::midpoint(start_of(bin), start_of(bin + 1));
        }
        return 0;
    }

private:
    static constexpr std::size_t steps = 16;   // in each doubling
    static constexpr unsigned doublings = 40;  // up to some hours

    static std::size_t bin_of(std::uint64_t value) noexcept {
        const auto shift = static_cast<std::size_t>(std::bit_width(value / (2 * steps)));
        return std::min((shift * steps) + (value >> shift), (doublings * steps) - 1);
    }

    static std::uint64_t start_of(std::size_t bin) noexcept {
        return bin < steps ? bin : (steps + (bin % steps)) << ((bin / steps) - 1);
    }

    std::array<Counter, doublings * steps> bins_;
};

}  // namespace ringway::detail
