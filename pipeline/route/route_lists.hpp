// For each route, the places in a burst of the packets that are its. A route's work then grows with its own packets.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

namespace ringway::detail {

class RouteLists {
public:
    using Place = std::uint16_t;

    RouteLists(std::size_t routes, std::size_t most_packets)
        : stride_(most_packets + padding), places_(routes * stride_), ends_(routes) {}

    void clear() noexcept {
        for (std::size_t route = 0; route < ends_.size(); ++route) ends_[route] = &places_[route * stride_];
    }
    void add(std::size_t route, std::size_t place) noexcept { *ends_[route]++ = static_cast<Place>(place); }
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
