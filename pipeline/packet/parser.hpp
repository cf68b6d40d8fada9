// Walks a packet's headers, through its tunnels, and fills in its descriptor.
#pragma once

#include <ringway/detail/descriptor.hpp>
#include <ringway/options.hpp>
#include <ringway/summary.hpp>

#include "packet/fragments.hpp"
#include "packet/headers.hpp"

namespace ringway::detail {

class Parser {
public:
    // A packet in more tunnels than this belongs to the flow at this depth.
    static constexpr unsigned deepest_tunnel = 8;

    // Needs data, size, link_type, clock and flags. Any bytes will do: what it cannot read has no flow.
    void parse(Descriptor& packet, Annex& annex) noexcept {
        if (!parse_plain(packet)) parse_fully(packet, annex);
    }

    void add_counts(Summary::Counts& counts) const;

private:
    // Offsets are 16 bits, and one may lie up to an extension header's length beyond what was read.
    static constexpr std::uint32_t header_reach = 60'000;

    static Extent extent_of(const Descriptor& packet) noexcept {
        return {packet.data, std::min(packet.size, header_reach)};
    }

    // Untagged, whole IPv4 outside any tunnel. This inlines into the RX loop, and stays in registers.
    static bool parse_plain(Descriptor& packet) noexcept {
        const Extent frame = extent_of(packet);
        if (packet.link_type != LinkType::ethernet || !frame.holds(0, 14) || frame.u16(12) != ether_type::ipv4)
            return false;
        IpLevel level;
        if (!read_ipv4(frame, 14, level) || level.fragment != Fragment::no) return false;
        read_transport({frame.data, level.end}, level);
        if (level.cut_off || may_be_tunnel(level.key)) return false;
        set_headers(packet, {.at = 14, .ether_type = ether_type::ipv4, .ethernet = 0}, level);
        set_ipv4_flow(packet, level.key);
        return true;
    }

    static void set_headers(Descriptor& packet, Cargo cargo, const IpLevel& level) noexcept {
        packet.ether_type = cargo.ether_type;
        packet.frame = cargo.ethernet;
        packet.network = static_cast<std::uint16_t>(cargo.at);
        packet.transport = static_cast<std::uint16_t>(level.transport);
        packet.payload = static_cast<std::uint16_t>(level.payload);
        packet.tcp_flags = level.tcp_flags;
    }

    static void set_ipv4_flow(Descriptor& packet, const FlowKey& key) noexcept {
        packet.src = static_cast<std::uint32_t>(key.src.low);
        packet.dst = static_cast<std::uint32_t>(key.dst.low);
        packet.src_port = key.src_port;
        packet.dst_port = key.dst_port;
        packet.protocol = key.protocol;
        packet.flags |= flag::ipv4_flow;
    }

    static void set_flow(Descriptor& packet, Annex& annex, const FlowKey& key) noexcept;
    void parse_fully(Descriptor& packet, Annex& annex) noexcept;
    void enter(Descriptor& packet, Annex& annex, Cargo cargo, const IpLevel& level, unsigned depth) noexcept;
    void join_first_fragment(Descriptor& packet, Annex& annex, const IpLevel& level, unsigned depth) noexcept;

    FragmentCache fragments_;
    Counter not_ip_;
    Counter unparsed_;
    Counter tunnelled_;
    Counter fragments_seen_;
    Counter orphans_;
};

}  // namespace ringway::detail
