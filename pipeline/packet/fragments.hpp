// Remembers the flow of each first fragment, for the later ones, which have no ports.
#pragma once

#include <ringway/options.hpp>

#include <chrono>
#include <cstdint>
#include <span>

#include "packet/headers.hpp"
#include "system/region.hpp"

namespace ringway::detail {

class FragmentCache {
public:
    static constexpr std::size_t capacity = 65'536;
    // As long as Linux waits for the rest of a datagram.
    static constexpr std::chrono::nanoseconds lifetime = std::chrono::seconds(30);

    struct Flows {
        FlowKey own;    // of the level that was fragmented
        FlowKey inner;  // of the innermost level in it
    };

    FragmentCache();

    void remember(const IpLevel& first, const FlowKey& inner, std::int64_t clock) noexcept;
    // Null if the first fragment has not come yet, or has been forgotten.
    const Flows* find(const IpLevel& later, std::int64_t clock) noexcept;

    // Datagrams that were forgotten for lack of room before their last fragment came.
    [[nodiscard]] std::uint64_t evicted() const noexcept { return evicted_.value(); }

private:
    static constexpr std::size_t ways = 8;

    // All zeros is an empty entry.
    struct Entry {
        Flows flows;
        std::int64_t clock;
        std::uint32_t id;
        bool unfinished;

        [[nodiscard]] bool is(const IpLevel& fragment) const noexcept;
    };

    std::span<Entry, ways> set_of(const IpLevel& fragment) noexcept;

    Region memory_;
    Counter evicted_;
};

}  // namespace ringway::detail
