// What flow records need from a packet's own headers: its IP length, and its ICMP type and code.
#pragma once

#include <ringway/packet.hpp>

#include <array>
#include <cstdint>
#include <optional>

#include "flows/table.hpp"

namespace ringway::flows {

// Of the IP packet that Packet::flow() describes, with its header (RFC 5102, 5.10.1).
inline std::uint32_t ip_length(const Packet& packet) noexcept {
    const bool v6 = packet.ether_type() == ether_type::ipv6;
    // A tunnel that carries no IP, such as ARP in VXLAN, is a flow itself.
    if (!v6 && packet.ether_type() != ether_type::ipv4) return packet.outer_ip_length().value_or(0);

    const std::size_t start = std::min<std::size_t>(packet.network_offset().value_or(0), packet.wire_length());
    const auto rest_of_frame = static_cast<std::uint32_t>(packet.wire_length() - start);
    const Bytes header = packet.bytes().subspan(std::min(start, packet.bytes().size()));
    if (header.size() < 8) return rest_of_frame;  // an earlier `slice` took it

    // The first fragment of a tunnel's packet has the inner header, and with it the whole inner length.
    if (packet.in_fragmented_tunnel() && packet.transport().empty() && header.size() >= (v6 ? 24U : 16U)) {
        const IpAddress src = v6 ? IpAddress{load_be<std::uint64_t>(&header[8]), load_be<std::uint64_t>(&header[16])}
                                 : IpAddress{0, load_be<std::uint32_t>(&header[12])};
        if (src != packet.flow().src) return 0;
    }

    constexpr std::byte no_next_header{59};
    const std::uint32_t length = load_be<std::uint16_t>(&header[v6 ? 4 : 2]);
    // Segmentation offload and jumbograms leave the field 0.
    if (length == 0 && (!v6 || header[6] != no_next_header)) return rest_of_frame;
    return v6 ? length + 40 : length;
}

inline Segment segment_of(const Packet& packet) noexcept {
    if (!packet.tunnel_id()) return Segment::none;
    return packet.outer_flow().protocol == IPPROTO_GRE ? Segment::nvgre : Segment::vxlan;
}

// A later fragment has no ICMP header, and gets the type of the latest first fragment between its hosts.
class IcmpTypes {
public:
    // The type times 256, plus the code.
    std::optional<std::uint16_t> of(const Packet& packet, const FlowKey& key, Hashed hashed) noexcept {
        if (key.protocol != (key.ip_version == 6 ? ip_protocol::icmpv6 : ip_protocol::icmp)) return std::nullopt;
        const Bytes header = packet.transport();
        const auto own = header.size() >= 2 ? std::optional(load_be<std::uint16_t>(header.data())) : std::nullopt;
        if (!packet.is_fragment() && !packet.in_fragmented_tunnel()) return own;

        Number number = fragmented_.find(key, hashed);
        if (!own) return number != 0 ? fragmented_[number].types[hashed.side] : std::nullopt;
        if (number == 0) {
            if (fragmented_.full()) fragmented_.erase(fragmented_.oldest());
            number = fragmented_.insert(key, hashed);
            fragmented_[number].types = {};
        }
        fragmented_.make_newest(number);
        fragmented_[number].types[hashed.side] = own;
        return own;
    }

private:
    struct Hosts {
        StoredKey key;
        std::array<std::optional<std::uint16_t>, 2> types;
    };

    Table<Hosts> fragmented_{4096};
};

}  // namespace ringway::flows
