// What is known of one flow.
#pragma once

#include <ringway/packet.hpp>

#include <array>
#include <cstdint>

namespace ringway::flows {

// The numbers are IPFIX's flowEndReason.
enum class EndReason : std::uint8_t { idle = 1, active = 2, end = 4, evicted = 5 };

struct alignas(64) Record {
    struct Direction {
        std::uint64_t packets = 0;
        std::uint64_t bytes = 0;
    };

    FlowKey key;  // as its first packet had it; ip_version 0 marks a free record
    InputTime began;
    InputTime last_active;
    Timestamp first_seen;
    Timestamp last_seen;
    std::array<Direction, 2> sent{};  // from src, and back
    std::array<std::uint8_t, 2> tcp_flags{};

    // The table's.
    std::uint32_t hash = 0;
    std::uint32_t older = 0;
    std::uint32_t newer = 0;
};
static_assert(sizeof(Record) == 128);

}  // namespace ringway::flows
