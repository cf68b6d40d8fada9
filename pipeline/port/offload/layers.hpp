// The IP packets that lie within each other in a frame.
#pragma once

#include <array>
#include <span>

#include "packet/headers.hpp"

namespace ringway::detail {

// A whole IP packet that is no fragment. The offsets count from the start of the frame.
struct Layer {
    FlowKey key;
    std::uint32_t ip;
    std::uint32_t transport;
    std::uint32_t end;
    bool lacks_length;  // segmentation offload has left the field 0

    [[nodiscard]] std::uint32_t transport_size() const noexcept { return end - transport; }
};

// Reads them into `room`, outermost first. The cursor has passed the link header.
std::span<const Layer> read_layers(Cursor& cursor, const TunnelPorts& ports, std::span<Layer> room) noexcept;

}  // namespace ringway::detail
