// The parser for ordinary traffic: Ethernet with at most one VLAN tag, whole IPv4 or IPv6 without options, and TCP or
// UDP, bare or in one VXLAN, Geneve, GTP-U or GRE tunnel. It gives what Parser would. It has no branch on the tag, the
// IP version or the protocol, which come as good as at random and which a predictor therefore cannot learn.
#pragma once

#include <ringway/bytes.hpp>
#include <ringway/detail/descriptor.hpp>

#include <algorithm>
#include <array>

#include "packet/parser_settings.hpp"
#include "packet/vector.hpp"

namespace ringway::detail::fast_path {

// One IP version with one protocol. Offsets count from the start of the IP header.
struct alignas(128) Form {
    Vector check_mask;  // of the first 16 bytes: the version, the header's length and the fragment's offset
    Vector check_value;
    Vector address;  // from 16 bytes that end with an address to an IpAddress
    Vector ports;    // from the 16 bytes before `needed` to the end of a FlowKey
    Vector kinds;    // the rest of that: the protocol and the version
    std::uint64_t header;
    std::uint64_t src_at;
    std::uint32_t length_at;
    std::uint32_t uncounted;  // bytes that the length leaves out
    std::uint32_t needed;     // as far as TCP's flags, or the end of UDP's header
    std::uint32_t tcp_mask;
    std::uint32_t least_transport;  // the shortest header
    std::uint16_t ether_type;
    std::uint8_t protocol;
};
static_assert(std::endian::native == std::endian::little && offsetof(FlowKey, src_port) == 32 && offsetof(FlowKey, protocol) == 36);

// RFC 791, 8200, 9293 and 768.
constexpr Form form_of(bool v6, bool tcp) noexcept {
    constexpr std::uint8_t x = no_lane;
    const std::uint8_t protocol = tcp ? ip_protocol::tcp : ip_protocol::udp;
    const std::uint32_t header = v6 ? 40 : 20;
    return {.check_mask = v6 ? Vector{0xf0} : Vector{0xff, 0, 0, 0, 0, 0, 0x3f, 0xff},
            .check_value = v6 ? Vector{0x60} : Vector{0x45},
            .address = v6 ? Vector{7, 6, 5, 4, 3, 2, 1, 0, 15, 14, 13, 12, 11, 10, 9, 8}
                          : Vector{x, x, x, x, x, x, x, x, 15, 14, 13, 12, x, x, x, x},
            .ports = tcp ? Vector{3, 2, 5, 4, x, x, x, x} : Vector{9, 8, 11, 10, x, x, x, x},
            .kinds = Vector{0, 0, 0, 0, protocol, v6 ? std::uint8_t{6} : std::uint8_t{4}},
            .header = header,
            .src_at = v6 ? 8U : 0U,
            .length_at = v6 ? 4U : 2U,
            .uncounted = v6 ? 40U : 0U,
            .needed = header + (tcp ? 14 : 8),
            .tcp_mask = tcp ? ~0U : 0U,
            .least_transport = tcp ? 20U : 8U,
            .ether_type = v6 ? ether_type::ipv6 : ether_type::ipv4,
            .protocol = protocol};
}

inline constexpr std::array<std::array<Form, 2>, 2> forms{
    {{form_of(false, false), form_of(false, true)}, {form_of(true, false), form_of(true, true)}}};

inline constexpr std::uint32_t shortest_ip = 28;  // IPv4 and UDP
inline constexpr std::uint32_t shortest_frame = 14 + shortest_ip;

struct Link {
    std::size_t network;
    std::uint16_t ether_type;
    std::uint16_t vlan_id;
};

// 18 bytes must lie at `at`.
[[gnu::always_inline]] inline Link read_ethernet(const std::byte* frame, std::size_t at) noexcept {
    const std::size_t tagged = load_be<std::uint16_t>(frame + at + 12) == 0x8100 ? 1 : 0;
    const std::size_t network = at + 14 + (4 * tagged);
    return {network, load_be<std::uint16_t>(frame + network - 2),
            static_cast<std::uint16_t>(load_be<std::uint16_t>(frame + at + 14) & (tagged * 0xfffU))};
}

// These three take anything but IPv6 for IPv4, which is_plain_ip() then denies.
[[gnu::always_inline]] inline std::size_t is_v6(Link link) noexcept { return link.ether_type >> 15U; }
[[gnu::always_inline]] inline const Form& ip_form(Link link) noexcept { return forms[is_v6(link)][0]; }
[[gnu::always_inline]] inline std::uint8_t protocol_of(const std::byte* frame, Link link) noexcept {
    return load_be<std::uint8_t>(frame + link.network + 9 - (3 * is_v6(link)));
}

[[gnu::always_inline]] inline bool is_plain_ip(const std::byte* frame, Link link, const Form& form) noexcept {
    return link.ether_type == form.ether_type && is_zero_under(load_vector(frame + link.network) ^ form.check_value, form.check_mask);
}

// By its length field.
[[gnu::always_inline]] inline std::uint32_t ip_length(const std::byte* frame, Link link, const Form& form) noexcept {
    return form.uncounted + load_be<std::uint16_t>(frame + link.network + form.length_at);
}

[[gnu::always_inline]] inline void read_addresses(const std::byte* header, const Form& form, FlowKey& flow) noexcept {
    const Vector src = shuffle(load_vector(header + form.src_at), form.address);
    const Vector dst = shuffle(load_vector(header + form.header - 16), form.address);
    std::memcpy(reinterpret_cast<std::byte*>(&flow.src), &src, sizeof src);
    std::memcpy(reinterpret_cast<std::byte*>(&flow.dst), &dst, sizeof dst);
}

enum class Level : std::uint8_t { innermost, may_be_tunnel, declined };

// Describes the IP packet behind `link`, if it is TCP or UDP. Its first 16 bytes must lie before `end`.
[[gnu::always_inline]] inline Level read_ip(const std::byte* frame, std::size_t end, Link link,
                                            const TunnelPorts& tunnel_ports, Descriptor& packet) noexcept {
    const std::uint8_t protocol = protocol_of(frame, link);
    const std::size_t tcp = protocol == ip_protocol::tcp ? 1 : 0;
    const Form& form = forms[is_v6(link)][tcp];
    const std::size_t needed = link.network + form.needed;
    if (protocol != form.protocol || !is_plain_ip(frame, link, form) || needed > end ||
        form.needed > ip_length(frame, link, form)) [[unlikely]] {
        return Level::declined;
    }
    const std::size_t transport = link.network + form.header;
    const Vector rest = shuffle(load_vector(frame + needed - 16), form.ports) | form.kinds;
    const std::uint32_t tcp_word = load_be<std::uint16_t>(frame + needed - 2) & form.tcp_mask;
    const bool may_be_tunnel = tunnel_ports.may_be_tunnel(load_be<std::uint16_t>(frame + transport), load_be<std::uint16_t>(frame + transport + 2));

    read_addresses(frame + link.network, form, packet.flow);
    std::memcpy(reinterpret_cast<std::byte*>(&packet.flow) + offsetof(FlowKey, src_port), &rest, 8);
    packet.tcp_flags = static_cast<std::uint8_t>(tcp_word);
    packet.network = static_cast<std::uint16_t>(link.network);
    packet.transport = static_cast<std::uint16_t>(transport);
    packet.payload = static_cast<std::uint16_t>(transport + std::max(form.least_transport, (tcp_word >> 12U) * 4));
    packet.ether_type = link.ether_type;
    return static_cast<Level>(std::size_t{may_be_tunnel} & ~tcp);
}

// For an Ethernet frame of at least `shortest_frame` bytes. Leaves the flags alone.
[[gnu::always_inline]] inline Level read_outer(const std::byte* frame, std::uint32_t size,
                                               const TunnelPorts& tunnel_ports, Descriptor& packet) noexcept {
    const Link link = read_ethernet(frame, 0);
    packet.frame = 0;
    packet.vlan_ids = std::bit_cast<decltype(packet.vlan_ids)>(std::uint64_t{link.vlan_id});
    return read_ip(frame, size, link, tunnel_ports, packet);
}

// After read_outer() has said may_be_tunnel, or has declined. Where these return false the packet needs the Parser,
// and its flags are as they were. The first needs the tunnels to be on their default ports.
bool read_udp_tunnel(Descriptor& packet, Annex& annex, const TunnelPorts& tunnel_ports) noexcept;
bool read_gre_tunnel(Descriptor& packet, Annex& annex, const TunnelPorts& tunnel_ports) noexcept;

}  // namespace ringway::detail::fast_path
