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

    static constexpr std::size_t kept_bytes = 256;

    struct First {
        FlowKey own;    // of the level that was fragmented
        FlowKey inner;  // of the innermost level in it
        Tenant tenant;  // of that level
    };

    struct Found {
        const First* first = nullptr;  // null if it has not come yet, or has been forgotten
        Bytes start;
    };

    FragmentCache();

    // Keeps up to kept_bytes of `start` too.
    void remember(const IpLevel& level, const First& first, Bytes start, std::int64_t clock) noexcept;
    Found find(const IpLevel& later, std::int64_t clock) noexcept;

    // Datagrams that were forgotten for lack of room before their last fragment came.
    [[nodiscard]] std::uint64_t evicted() const noexcept { return evicted_.value(); }

private:
    static constexpr std::size_t ways = 8;

    // All zeros is an empty entry.
    struct Entry {
        First first;
        std::int64_t clock;
        std::uint32_t id;
        std::uint16_t start_size;
        bool unfinished;

        [[nodiscard]] bool is(const IpLevel& fragment) const noexcept;
    };

    std::span<Entry, ways> set_of(const IpLevel& fragment) noexcept;
    std::span<std::byte> start_of(const Entry& entry) noexcept;

    Region memory_;
    Region starts_;
    Counter evicted_;
};

}  // namespace ringway::detail
