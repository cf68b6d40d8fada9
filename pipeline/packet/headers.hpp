// Reads one level of headers: a link header with its tags, an IP header with its transport header, or the
// header of a tunnel. Every read is checked against the end of the data.
#pragma once

#include <ringway/bytes.hpp>
#include <ringway/detail/descriptor.hpp>
#include <ringway/flow.hpp>
#include <ringway/protocols.hpp>

#include <algorithm>
#include <array>
#include <cstdint>

#include "packet/parser_settings.hpp"

namespace ringway::detail {

// The part of a frame that a level may read.
struct Extent {
    const std::byte* data;
    std::uint32_t end;

    [[nodiscard]] bool holds(std::uint32_t at, std::uint32_t count) const noexcept { return at + count <= end; }
    [[nodiscard]] std::uint8_t u8(std::uint32_t at) const noexcept { return load_be<std::uint8_t>(data + at); }
    [[nodiscard]] std::uint16_t u16(std::uint32_t at) const noexcept { return load_be<std::uint16_t>(data + at); }
    [[nodiscard]] std::uint32_t u32(std::uint32_t at) const noexcept { return load_be<std::uint32_t>(data + at); }
    [[nodiscard]] std::uint64_t u64(std::uint32_t at) const noexcept { return load_be<std::uint64_t>(data + at); }
};

// What a link or tunnel header carries.
struct Cargo {
    std::uint32_t at = no_offset;  // no_offset: nothing, or the header was cut off
    std::uint16_t ether_type = ether_type::unknown;
    std::uint16_t ethernet = no_offset;  // the last Ethernet header before it

    [[nodiscard]] bool found() const noexcept { return at != no_offset; }
    [[nodiscard]] bool is_ip() const noexcept {
        return ether_type == ether_type::ipv4 || ether_type == ether_type::ipv6;
    }
};

enum class Fragment : std::uint8_t { no, first, middle, last };

// An IP header and what follows it.
struct IpLevel {
    FlowKey key;
    std::uint32_t transport = no_offset;
    std::uint32_t payload = no_offset;
    std::uint32_t end = 0;
    std::uint32_t fragment_id = 0;
    Fragment fragment = Fragment::no;
    std::uint8_t tcp_flags = 0;
    bool cut_off = false;  // before its ports

    [[nodiscard]] bool is_later_fragment() const noexcept { return fragment > Fragment::first; }
};

// These skip any tags, labels and PPPoE that follow the header.
Cargo read_link(Extent frame, LinkType link_type) noexcept;
Cargo read_tags(Extent frame, Cargo cargo) noexcept;
Cargo read_ppp(Extent frame, std::uint32_t at) noexcept;

// IP whose version only its first four bits tell.
inline Cargo read_raw_ip(Extent frame, std::uint32_t at) noexcept {
    if (!frame.holds(at, 1)) return {};
    const unsigned version = frame.u8(at) >> 4U;
    if (version != 4 && version != 6) return {};
    return {.at = at, .ether_type = version == 4 ? ether_type::ipv4 : ether_type::ipv6};
}

inline Cargo read_ethernet(Extent frame, std::uint32_t at) noexcept {
    if (!frame.holds(at, 14)) return {};
    const Cargo cargo{.at = at + 14, .ether_type = frame.u16(at + 12), .ethernet = static_cast<std::uint16_t>(at)};
    return cargo.is_ip() ? cargo : read_tags(frame, cargo);
}

inline bool has_ports(std::uint8_t protocol) noexcept {
    constexpr std::uint8_t dccp = 33;
    constexpr std::uint8_t udp_lite = 136;
    return protocol == ip_protocol::tcp || protocol == ip_protocol::udp || protocol == ip_protocol::sctp ||
           protocol == dccp || protocol == udp_lite;
}

inline constexpr std::uint8_t authentication_header = 51;

// Follows the chain of extension headers from `level.transport`. IPv4 has one kind only.
void skip_extensions(Extent packet, IpLevel& level) noexcept;
bool read_ipv6(Extent frame, std::uint32_t at, IpLevel& level) noexcept;

// RFC 791.
[[gnu::always_inline]] inline bool read_ipv4(Extent frame, std::uint32_t at, IpLevel& level) noexcept {
    if (!frame.holds(at, 20) || frame.u8(at) >> 4U != 4) return false;
    const std::uint32_t header = (frame.u8(at) & 0xfU) * 4;
    const std::uint32_t length = frame.u16(at + 2);
    if (header < 20 || (length != 0 && length < header)) return false;

    // Segmentation offload leaves the length 0. Otherwise what lies beyond it is link padding.
    level.end = length == 0 ? frame.end : std::min(frame.end, at + length);
    level.key = {{0, frame.u32(at + 12)}, {0, frame.u32(at + 16)}, 0, 0, frame.u8(at + 9), 4};
    level.transport = at + header;

    const unsigned fragment = frame.u16(at + 6) & 0x3fffU;  // all but Don't Fragment
    if (fragment != 0) [[unlikely]] {
        constexpr unsigned more = 0x2000;
        level.fragment = fragment == more ? Fragment::first : fragment > more ? Fragment::middle : Fragment::last;
        level.fragment_id = frame.u16(at + 4) | (std::uint32_t{level.key.protocol} << 16U);
    }
    return true;
}

[[gnu::always_inline]] inline void read_transport(Extent packet, IpLevel& level) noexcept {
    const std::uint32_t at = level.transport;
    const std::uint8_t protocol = level.key.protocol;
    if (!has_ports(protocol)) return;
    if (!packet.holds(at, 4)) {
        level.cut_off = true;
        return;
    }
    level.key.src_port = packet.u16(at);
    level.key.dst_port = packet.u16(at + 2);
    if (protocol == ip_protocol::udp) {
        level.payload = at + 8;
    } else if (protocol == ip_protocol::tcp && packet.holds(at, 14)) {
        level.tcp_flags = packet.u8(at + 13);
        level.payload = at + std::max(20U, (packet.u8(at + 12) >> 4U) * 4U);
    } else if (protocol == ip_protocol::sctp) {
        level.payload = at + 12;
    }
}

// False if `cargo` is no IP header, or not a whole and sound one. Some tunnel devices call IPv6 IPv4, and
// `cargo` is then put right.
[[gnu::always_inline]] inline bool read_ip(Extent frame, Cargo& cargo, IpLevel& level) noexcept {
    if (cargo.ether_type == ether_type::ipv4 && read_ipv4(frame, cargo.at, level)) [[likely]] {
        if (level.key.protocol == authentication_header) [[unlikely]]
            skip_extensions({frame.data, level.end}, level);
    } else if (cargo.is_ip() && read_ipv6(frame, cargo.at, level)) {
        cargo.ether_type = ether_type::ipv6;
    } else {
        return false;
    }
    if (level.is_later_fragment() || level.cut_off) [[unlikely]] {
        level.transport = no_offset;
    } else {
        read_transport({frame.data, level.end}, level);
    }
    return true;
}

// Each tunnel port stands at the place that its low bits name, so that one comparison finds any of them.
inline constexpr auto tunnel_ports = [] {
    std::array<std::uint16_t, 32> ports{1};  // no number stands at its own place
    for (const std::uint16_t port : {udp_port::vxlan, udp_port::geneve, udp_port::gtp_u, udp_port::linux_vxlan})
        ports[port % ports.size()] = port;
    return ports;
}();
static_assert(std::ranges::count(tunnel_ports, 0) == 32 - 5, "two tunnel ports share a place");

inline bool is_tunnel_port(std::uint16_t src, std::uint16_t dst) noexcept {
    return tunnel_ports[dst % tunnel_ports.size()] == dst || src == udp_port::gtp_u;
}

// A quick test that spares most packets the call to read_tunnel.
inline bool may_be_tunnel(const FlowKey& key) noexcept {
    return key.protocol == ip_protocol::udp ? is_tunnel_port(key.src_port, key.dst_port)
                                            : key.protocol != ip_protocol::tcp;
}

Cargo read_tunnel(Extent packet, const FlowKey& key, std::uint32_t transport) noexcept;

}  // namespace ringway::detail
