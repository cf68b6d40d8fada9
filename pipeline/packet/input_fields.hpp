// Gives a descriptor the fields that come from the input. This is a third of the fast path's instructions, so
// neighbouring fields go in one store.
#pragma once

#include <ringway/detail/descriptor.hpp>

#include <cstring>

#include "packet/fast_path.hpp"
#include "packet/unparsed.hpp"
#include "port/dpdk/mbuf_frame.hpp"

namespace ringway::detail {

// Mbufs that came together have one clock.
struct ClockedMbufs : MbufBurst {
    std::int64_t clock;
};

inline const Frame& frame_at(std::span<const Frame> frames, std::size_t index) noexcept { return frames[index]; }

[[gnu::always_inline]] inline Frame frame_at(const UnparsedFrames& some, std::size_t index) noexcept {
    const Slot slot = some.slots[index];
    const Unparsed frame = some.frames[slot];
    if (frame.data() == nullptr)
        return frame_at(MbufBurst{{&some.buffers[slot].mbuf, 1}, some.timestamp, some.input}, 0);
    return {.data = frame.data(),
            .timestamp = some.timestamp,
            .size = frame.length(),
            .wire_length = frame.length(),
            .flags = frame.borrowed() ? flag::borrowed : std::uint16_t{0},
            .input = some.input};
}

namespace input_fields {

static_assert(offsetof(Descriptor, clock) == offsetof(Descriptor, timestamp) + 8);
static_assert(offsetof(Descriptor, link_type) == offsetof(Descriptor, wire_length) + 4);
static_assert(offsetof(Descriptor, flags) == offsetof(Descriptor, ether_type) + 2 &&
              offsetof(Descriptor, input) == offsetof(Descriptor, ether_type) + 4);
static_assert(offsetof(Frame, link_type) == offsetof(Frame, wire_length) + 4 &&
              offsetof(Frame, flags) == offsetof(Frame, link_type) + 2 &&
              offsetof(Frame, input) == offsetof(Frame, link_type) + 4);

template <class T>
[[gnu::always_inline]] inline void store(Descriptor& packet, std::size_t offset, T value) noexcept {
    std::memcpy(reinterpret_cast<std::byte*>(&packet) + offset, &value, sizeof value);
}

[[gnu::always_inline]] inline std::uint64_t word_at(const Frame& frame, std::size_t offset) noexcept {
    return load<std::uint64_t>(reinterpret_cast<const std::byte*>(&frame) + offset, std::endian::native);
}

using Pair [[gnu::vector_size(16)]] = std::int64_t;

// `Burst` has the timestamp, the clock and the input.
template <class Burst>
[[gnu::always_inline]] inline void fill_for_port(const Burst& burst, std::byte* data, std::uint32_t length,
                                                 Descriptor& packet) noexcept {
    store(packet, offsetof(Descriptor, timestamp), Pair{burst.timestamp, burst.clock});
    packet.wire_length = length;
    packet.link_type = LinkType::ethernet;
    packet.data = data;
    packet.size = length;
    store(packet, offsetof(Descriptor, ether_type),
          (std::uint64_t{flag::ordinary} << 16U) | (std::uint64_t{burst.input} << 32U));
    store(packet, offsetof(Descriptor, notes), Pair{});
}

constexpr bool suits_fast_path(std::uint32_t length) noexcept {
    return length >= fast_path::shortest_frame && length <= largest_frame;
}

// After fill_for_port(), for a chain, a shared mbuf or an odd length.
[[gnu::always_inline]] inline const std::byte* amend(const Frame& frame, Descriptor& packet) noexcept {
    packet.data = frame.data;
    packet.size = frame.size;
    packet.wire_length = frame.wire_length;
    packet.flags = frame.flags | flag::ordinary;
    return frame.size >= fast_path::shortest_frame ? frame.data : nullptr;
}

}  // namespace input_fields

// These set flag::ordinary, and may spoil the EtherType and TCP's flags. They return the packet's bytes if the fast
// path may try them, and null otherwise.

[[gnu::always_inline]] inline const std::byte* fill_input_fields(std::span<const Frame> frames, std::size_t index,
                                                                 Descriptor& packet) noexcept {
    using input_fields::store, input_fields::word_at;
    const Frame& frame = frames[index];
    constexpr std::uint32_t telling = 0xffffU | (std::uint32_t{flag::absorbed | flag::odd_time} << 16U);
    const std::uint64_t kinds = word_at(frame, offsetof(Frame, link_type));
    std::byte* const data = frame.data;
    const std::uint32_t size = frame.size;
    packet.timestamp = frame.timestamp;
    store(packet, offsetof(Descriptor, wire_length), word_at(frame, offsetof(Frame, wire_length)));
    packet.data = data;
    packet.size = size;
    store(packet, offsetof(Descriptor, ether_type), kinds | (std::uint64_t{flag::ordinary} << 16U));
    packet.notes = frame.notes;
    if ((kinds & telling) != static_cast<std::uint32_t>(LinkType::ethernet) || size < fast_path::shortest_frame)
        [[unlikely]]
        return nullptr;
    return data;
}

[[gnu::always_inline]] inline const std::byte* fill_input_fields(const ClockedMbufs& burst, std::size_t index,
                                                                 Descriptor& packet) noexcept {
    const rte_mbuf& mbuf = *burst.mbufs[index];
    const std::uint32_t length = mbuf.pkt_len;
    auto* const data = rte_pktmbuf_mtod(&mbuf, std::byte*);
    input_fields::fill_for_port(burst, data, length, packet);
    if (is_ours_alone(mbuf) && likely(mbuf.nb_segs == 1) && likely(input_fields::suits_fast_path(length))) [[likely]]
        return data;
    return input_fields::amend(frame_at(burst, index), packet);
}

[[gnu::always_inline]] inline const std::byte* fill_input_fields(const UnparsedFrames& some, std::size_t index,
                                                                 Descriptor& packet) noexcept {
    const Unparsed frame = some.frames[some.slots[index]];
    input_fields::fill_for_port(some, frame.data(), frame.length(), packet);
    if (!frame.borrowed() && input_fields::suits_fast_path(frame.length())) [[likely]]
        return frame.data();
    return input_fields::amend(frame_at(some, index), packet);
}

}  // namespace ringway::detail
