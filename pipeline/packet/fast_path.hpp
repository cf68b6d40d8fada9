// The parser for ordinary traffic: Ethernet with at most one VLAN tag, whole IPv4 or IPv6 without options, and TCP or
// UDP, bare or in one VXLAN, Geneve, GTP-U or GRE tunnel. It gives what Parser would. It has no branch on the tag, the
// IP version or the protocol, which come as good as at random and which a predictor therefore cannot learn.
#pragma once

#include <ringway/bytes.hpp>
#include <ringway/detail/descriptor.hpp>

#include <algorithm>
#include <array>

#include "packet/parser_settings.hpp"

namespace ringway::detail::fast_path {

// Where an IP version keeps things, counted from the start of its header.
struct alignas(64) IpLayout {
    std::uint64_t check_mask;  // of the first 8 bytes, read as little-endian: version, header length and fragment
    std::uint64_t check_value;
    std::uint64_t high_mask;  // of each half of an address
    std::uint64_t low_mask;
    std::uint32_t src_low;  // 8 bytes that end with the address
    std::uint32_t dst_low;
    std::uint32_t dst_high;
    std::uint32_t length_at;
    std::uint32_t uncounted;  // bytes that the length leaves out
    std::uint32_t header;
    std::uint32_t protocol_at;
    std::uint16_t ether_type;
    std::uint8_t version;
};

inline constexpr std::array<IpLayout, 2> ip_layouts{{
    {0xff3f'0000'0000'00ff, 0x45, 0, 0xffff'ffff, 8, 12, 8, 2, 0, 20, 9, ether_type::ipv4, 4},  // RFC 791
    {0xf0, 0x60, ~0ULL, ~0ULL, 16, 32, 24, 4, 40, 40, 6, ether_type::ipv6, 6},                  // RFC 8200
}};

inline constexpr std::uint32_t shortest_ip = 28;  // IPv4 and UDP
inline constexpr std::uint32_t shortest_frame = 14 + shortest_ip;

struct Link {
    std::uint32_t network;
    std::uint16_t ether_type;
    std::uint16_t vlan_id;
};

// 18 bytes must lie at `at`.
[[gnu::always_inline]] inline Link read_ethernet(const std::byte* frame, std::uint32_t at) noexcept {
    const std::uint32_t tagged = 0U - std::uint32_t{load_be<std::uint16_t>(frame + at + 12) == 0x8100};
    const std::uint32_t network = at + 14 + (tagged & 4U);
    return {network, load_be<std::uint16_t>(frame + network - 2),
            static_cast<std::uint16_t>(load_be<std::uint16_t>(frame + at + 14) & 0xfffU & tagged)};
}

[[gnu::always_inline]] inline const IpLayout& layout_for(Link link) noexcept {
    return ip_layouts[link.ether_type >> 15U];
}

[[gnu::always_inline]] inline bool is_plain_ip(const std::byte* frame, Link link, const IpLayout& ip) noexcept {
    const auto start = load<std::uint64_t>(frame + link.network, std::endian::little);
    return (((start & ip.check_mask) ^ ip.check_value) | static_cast<std::uint16_t>(link.ether_type ^ ip.ether_type)) ==
           0;
}

// By its length field.
[[gnu::always_inline]] inline std::uint32_t ip_end(const std::byte* frame, Link link, const IpLayout& ip) noexcept {
    return link.network + ip.uncounted + load_be<std::uint16_t>(frame + link.network + ip.length_at);
}

[[gnu::always_inline]] inline void read_addresses(const std::byte* header, const IpLayout& ip, FlowKey& flow) noexcept {
    flow.src = {load_be<std::uint64_t>(header + 8) & ip.high_mask,
                load_be<std::uint64_t>(header + ip.src_low) & ip.low_mask};
    flow.dst = {load_be<std::uint64_t>(header + ip.dst_high) & ip.high_mask,
                load_be<std::uint64_t>(header + ip.dst_low) & ip.low_mask};
    flow.ip_version = ip.version;
}

enum class Level : std::uint8_t { innermost, may_be_tunnel, declined };

// Describes the IP packet behind `link`, if it is TCP or UDP. Its first 10 bytes must lie before `end`.
[[gnu::always_inline]] inline Level read_ip(const std::byte* frame, std::uint32_t end, Link link,
                                            const TunnelPorts& tunnel_ports, Descriptor& packet) noexcept {
    const IpLayout& ip = layout_for(link);
    const std::uint32_t protocol = load_be<std::uint8_t>(frame + link.network + ip.protocol_at);
    const std::uint32_t tcp = 0U - std::uint32_t{protocol == ip_protocol::tcp};
    const std::uint32_t transport = link.network + ip.header;
    // As far as TCP's flags, or the end of UDP's header.
    const std::uint32_t needed = transport + 8 + (tcp & 6U);
    if (!is_plain_ip(frame, link, ip) ||
        (protocol ^ (tcp & (ip_protocol::tcp ^ ip_protocol::udp))) != ip_protocol::udp ||
        needed > std::min(end, ip_end(frame, link, ip))) [[unlikely]] {
        return Level::declined;
    }
    const auto src_port = load_be<std::uint16_t>(frame + transport);
    const auto dst_port = load_be<std::uint16_t>(frame + transport + 2);
    const std::uint32_t tcp_word = load_be<std::uint16_t>(frame + needed - 2) & tcp;

    read_addresses(frame + link.network, ip, packet.flow);
    packet.flow.src_port = src_port;
    packet.flow.dst_port = dst_port;
    packet.flow.protocol = static_cast<std::uint8_t>(protocol);
    packet.tcp_flags = static_cast<std::uint8_t>(tcp_word);
    packet.network = static_cast<std::uint16_t>(link.network);
    packet.transport = static_cast<std::uint16_t>(transport);
    packet.payload = static_cast<std::uint16_t>(transport + std::max(8 + (tcp & 12U), (tcp_word >> 12U) * 4));
    packet.ether_type = link.ether_type;
    return static_cast<Level>(std::uint32_t{tunnel_ports.may_be_tunnel(src_port, dst_port)} & ~tcp);
}

// For an Ethernet frame of at least `shortest_frame` bytes. Leaves the flags alone.
[[gnu::always_inline]] inline Level read_outer(const std::byte* frame, std::uint32_t size,
                                               const TunnelPorts& tunnel_ports, Descriptor& packet) noexcept {
    const Link link = read_ethernet(frame, 0);
    packet.frame = 0;
    packet.vlan_ids = {link.vlan_id};
    return read_ip(frame, size, link, tunnel_ports, packet);
}

// After read_outer() has said may_be_tunnel, or has declined. Where these return false the packet needs the Parser,
// and its flags are as they were. The first needs the tunnels to be on their default ports.
bool read_udp_tunnel(Descriptor& packet, Annex& annex, const TunnelPorts& tunnel_ports) noexcept;
bool read_gre_tunnel(Descriptor& packet, Annex& annex, const TunnelPorts& tunnel_ports) noexcept;

}  // namespace ringway::detail::fast_path
