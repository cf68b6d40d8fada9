// What a port can send.
#pragma once

#include <ringway/protocols.hpp>

#include <cstdint>

namespace ringway::detail {

inline constexpr std::uint32_t ethernet_header_size = 14;
inline constexpr std::uint32_t vlan_tag_size = 4;

struct LinkLimits {
    std::uint32_t mtu = 1500;               // what merged frames are cut to
    std::uint32_t longest = largest_frame;  // of any frame
    bool only_802_1q_exceeds_mtu = false;   // the rule of the kernel's packet sockets
    bool segments_tcp = false;              // it takes merged TCP that comes with a VnetHeader
};

}  // namespace ringway::detail
