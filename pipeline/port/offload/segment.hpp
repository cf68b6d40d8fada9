// Makes the headers of a merged frame right for one of its segments, as a NIC does.
#pragma once

#include <span>

#include "port/offload/layers.hpp"

namespace ringway::detail {

struct SegmentPlace {
    std::uint32_t number;  // from 0
    std::uint32_t offset;  // of its payload in the merged payload
    bool last;
};

// `frame` holds the merged frame's headers and this segment's payload, which is that of the last of `layers`.
// `fixups` are the parser's for the tags and tunnels. Returns where the frame now begins: BIG TCP's jumbo option is
// taken out.
std::span<std::byte> finish_segment(std::span<std::byte> frame, std::span<const Layer> layers,
                                    std::span<const Fixup> fixups, SegmentPlace place) noexcept;

// The bytes that finish_segment() takes out.
std::uint32_t jumbo_option_bytes(const std::byte* frame, std::span<const Layer> layers) noexcept;

}  // namespace ringway::detail
