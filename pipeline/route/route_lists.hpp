// For each route, the places in a burst of the packets that are its. A route's work then grows with its own packets.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <span>
#include <vector>

namespace ringway::detail {

class RouteLists {
public:
    using Place = std::uint16_t;

    RouteLists(std::size_t routes, std::size_t most_packets)
        : stride_(most_packets + padding), places_((routes + 1) * stride_), ends_(routes + 1) {}

    void clear() noexcept {
        for (std::size_t route = 0; route < ends_.size(); ++route) ends_[route] = &places_[route * stride_];
    }
    // Adds it to each of `routes`. Whether a packet has one route or none is as good as random, so no branch asks:
    // those with none go into a spare list.
    void add(std::uint64_t routes, std::size_t place) noexcept {
        const std::size_t spare = ends_.size() - 1;
        do {
            *ends_[std::min<std::size_t>(std::countr_zero(routes), spare)]++ = static_cast<Place>(place);
            routes &= routes - 1;
        } while (routes != 0);
    }
    [[nodiscard]] std::span<const Place> of(std::size_t route) const noexcept {
        return {&places_[route * stride_], ends_[route]};
    }

private:
    static constexpr std::size_t padding = 32;  // keeps the lists' starts out of each other's cache sets

    std::size_t stride_;
    std::vector<Place> places_;
    std::vector<Place*> ends_;
};

}  // namespace ringway::detail
