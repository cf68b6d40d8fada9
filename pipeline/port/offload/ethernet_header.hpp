// An Ethernet header for a packet that was captured without one.
#pragma once

#include <array>
#include <optional>

#include "packet/headers.hpp"
#include "port/link_limits.hpp"

namespace ringway::detail {

struct EthernetHeader {
    std::array<std::byte, ethernet_header_size> bytes;
    std::uint32_t replaces;  // so many bytes at the packet's front
};

// `cargo` is where read_link() has come to. Nothing if Ethernet has no way to carry the packet.
std::optional<EthernetHeader> ethernet_header_for(LinkType link_type, const Cursor& cargo) noexcept;

}  // namespace ringway::detail
