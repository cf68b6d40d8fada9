// Writes the headers of a generated frame.
#pragma once

#include <ringway/flow.hpp>

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>

namespace ringway::detail {

// One TCP segment or UDP datagram.
struct Segment {
    static constexpr std::uint8_t fin = 0x01;
    static constexpr std::uint8_t syn = 0x02;
    static constexpr std::uint8_t psh = 0x08;
    static constexpr std::uint8_t ack = 0x10;

    FlowKey key;  // with IPv4 addresses, which become the ends of the IPv6 ones
    std::uint32_t sequence = 0;
    std::uint32_t acknowledged = 0;
    std::uint8_t flags = 0;
    std::string message;
    std::size_t least_size = 0;  // of the frame without tunnels; zeros after the message fill it
};

struct Encapsulation {
    bool ipv6 = false;
    bool vlan = false;
    bool gtpu = false;
    bool vxlan = false;
};

inline constexpr std::uint32_t client_network = 0xc612'0000;  // 198.18.0.0/16
inline constexpr std::uint32_t server_network = 0xc613'0000;

// Returns the frame's size.
std::size_t write_frame(std::span<std::byte> frame, const Segment& segment, Encapsulation how,
                        std::uint16_t ip_id) noexcept;

}  // namespace ringway::detail
