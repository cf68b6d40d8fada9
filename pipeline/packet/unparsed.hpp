// What an RX core notes of an mbuf that another core is to parse. That core then needs no line of the mbuf's header,
// which the driver is about to write again.
#pragma once

#include <algorithm>
#include <span>

#include "packet/frame.hpp"

namespace ringway::detail {

struct Unparsed {
    std::byte* data;  // null for a chain
    std::uint32_t wire_length;
    std::uint32_t flags;
};
static_assert(sizeof(Unparsed) == 16);

// What the mbufs of one burst have in common.
struct Arrival {
    std::int64_t timestamp;
    std::int64_t clock;
    std::uint32_t input;
};

// Some slots of the two tables, all from one burst.
struct UnparsedFrames : Arrival {
    std::span<const Slot> slots;
    const Unparsed* frames;
    const Buffer* buffers;

    [[nodiscard]] std::size_t size() const noexcept { return slots.size(); }
    void prefetch(std::size_t index) const noexcept { __builtin_prefetch(frames[slots[index]].data); }
};

[[gnu::always_inline]] inline Frame frame_at(const UnparsedFrames& some, std::size_t index) noexcept {
    const Unparsed& frame = some.frames[some.slots[index]];
    return {.data = frame.data,
            .timestamp = some.timestamp,
            .size = std::min(frame.wire_length, largest_frame),
            .wire_length = frame.wire_length,
            .flags = static_cast<std::uint16_t>(frame.flags),
            .input = some.input,
            .buffer = {.mbuf = frame.data == nullptr ? some.buffers[some.slots[index]].mbuf : nullptr}};
}

}  // namespace ringway::detail
