// What the RX core knows about a packet. Plugins are compiled against these layouts: a change to either
// needs a new stage_interface_version.
#pragma once

#include <ringway/flow.hpp>
#include <ringway/protocols.hpp>

#include <cstddef>
#include <cstdint>
#include <vector>

namespace ringway::detail {

namespace flag {
inline constexpr std::uint16_t ipv4_flow = 1U << 0U;     // the flow is in the descriptor
inline constexpr std::uint16_t annex_flow = 1U << 1U;    // the flow is in the annex
inline constexpr std::uint16_t tunnelled = 1U << 2U;     // the annex has the outer flow
inline constexpr std::uint16_t fragment = 1U << 3U;      // the innermost IP packet is one
inline constexpr std::uint16_t split_tunnel = 1U << 4U;  // a tunnel around it is fragmented
inline constexpr std::uint16_t first_of_file = 1U << 5U;
inline constexpr std::uint16_t big_endian = 1U << 6U;  // from a capture file in that byte order
inline constexpr std::uint16_t untimed = 1U << 7U;     // from a pcapng simple packet block
inline constexpr std::uint16_t borrowed = 1U << 8U;    // someone else also holds the bytes
inline constexpr std::uint16_t copied = 1U << 9U;      // `data` points into the annex
inline constexpr std::uint16_t changed = 1U << 10U;
inline constexpr std::uint16_t timed_trip = 1U << 11U;  // the annex says when it left the RX core
}  // namespace flag

inline constexpr std::uint16_t no_offset = 0xffff;

// One cache line: all that crosses to a worker, unless a stage reads the packet's bytes.
struct alignas(64) Descriptor {
    std::byte* data;
    std::int64_t timestamp;
    std::int64_t clock;
    std::uint32_t size;
    std::uint32_t wire_length;
    std::uint32_t hash;  // what it was dealt by
    std::uint32_t src;
    std::uint32_t dst;
    std::uint16_t src_port;
    std::uint16_t dst_port;
    LinkType link_type;
    std::uint16_t ether_type;  // of what lies at `network`
    std::uint16_t frame;       // offsets of the innermost headers, or no_offset
    std::uint16_t network;
    std::uint16_t transport;
    std::uint16_t payload;
    std::uint16_t flags;
    std::uint8_t protocol;
    std::uint8_t tcp_flags;
};
static_assert(sizeof(Descriptor) == 64);

// What only some packets need. Plain IPv4 never touches it.
struct alignas(64) Annex {
    FlowKey flow;
    std::vector<std::byte> copy;  // keeps its room from one packet to the next
    FlowKey outer_flow;
    std::int64_t dealt_at;
};
static_assert(sizeof(Annex) == 128);

inline FlowKey flow_of(const Descriptor& packet, const Annex& annex) noexcept {
    if ((packet.flags & flag::ipv4_flow) != 0) [[likely]] {
        return {{0, packet.src}, {0, packet.dst}, packet.src_port, packet.dst_port, packet.protocol, 4};
    }
    return (packet.flags & flag::annex_flow) != 0 ? annex.flow : FlowKey{};
}

inline FlowKey outer_flow_of(const Descriptor& packet, const Annex& annex) noexcept {
    return (packet.flags & flag::tunnelled) != 0 ? annex.outer_flow : flow_of(packet, annex);
}

// How a packet's way through the stages ended.
enum class Fate : std::uint8_t { passed, filtered, dropped, failed };

}  // namespace ringway::detail
