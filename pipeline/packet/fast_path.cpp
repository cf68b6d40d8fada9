#include "packet/fast_path.hpp"

namespace ringway::detail::fast_path {
namespace {

// The outer IP packet, whose flow is in the descriptor.
class Tunnel {
public:
    Tunnel(Descriptor& packet, Annex& annex, const TunnelPorts& ports, Link outer) noexcept
        : packet_(&packet),
          annex_(&annex),
          ports_(&ports),
          length_(ip_length(packet.data, outer, ip_form(outer))),
          wire_end_(static_cast<std::uint32_t>(outer.network) + length_),
          end_(std::min(wire_end_, packet.size)) {}

    [[nodiscard]] bool holds(std::uint32_t at, std::uint32_t count) const noexcept { return at + count <= end_; }
    [[nodiscard]] std::uint32_t u32(std::uint32_t at) const noexcept {
        return load_be<std::uint32_t>(packet_->data + at);
    }
    [[nodiscard]] std::uint8_t u8(std::uint32_t at) const noexcept { return load_be<std::uint8_t>(packet_->data + at); }

    [[gnu::always_inline]] bool enter_frame(std::uint32_t at, std::uint32_t network_id) noexcept {
        if (!holds(at, shortest_frame)) return false;
        const Link link = read_ethernet(packet_->data, at);
        if (!enter(link)) return false;
        packet_->frame = static_cast<std::uint16_t>(at);
        packet_->vlan_ids[packet_->vlan_ids[0] != 0 ? 1 : 0] = link.vlan_id;
        packet_->tunnel_id = network_id;
        packet_->flags |= flag::tunnel_id;
        return true;
    }

    // IP whose version only its first four bits tell.
    [[gnu::always_inline]] bool enter_ip(std::uint32_t at) noexcept {
        packet_->frame = no_offset;
        return holds(at, shortest_ip) &&
               enter({.network = at, .ether_type = forms[(u8(at) >> 5U) & 1U][0].ether_type});
    }

    [[gnu::always_inline]] bool enter(Link link) noexcept {
        annex_->outer_flow = packet_->flow;
        if (read_ip(packet_->data, end_, link, *ports_, *packet_) != Level::innermost) return false;
        packet_->tunnel_end = wire_end_;
        annex_->outer_ip_length = length_;
        packet_->flags |= flag::tunnelled;
        return true;
    }

private:
    Descriptor* packet_;
    Annex* annex_;
    const TunnelPorts* ports_;
    std::uint32_t length_;
    std::uint32_t wire_end_;
    std::uint32_t end_;
};

// 3GPP TS 29.281: a G-PDU, with at most one extension header of one word, as 5G's session container is.
bool read_gtp_u(Tunnel& tunnel, std::uint32_t at) noexcept {
    const std::uint32_t word = tunnel.u32(at);
    if ((word & 0xf8ff'0000U) != 0x30ff'0000U) return false;
    if ((word & 0x0700'0000U) == 0) return tunnel.enter_ip(at + 8);
    if ((word & 0x0400'0000U) == 0 || tunnel.u8(at + 11) == 0) return tunnel.enter_ip(at + 12);
    return (tunnel.u32(at + 12) & 0xff00'00ffU) == 0x0100'0000U && tunnel.enter_ip(at + 16);
}

}  // namespace

bool read_udp_tunnel(Descriptor& packet, Annex& annex, const TunnelPorts& tunnel_ports) noexcept {
    Tunnel tunnel(packet, annex, tunnel_ports, {.network = packet.network, .ether_type = packet.ether_type});
    const std::uint32_t at = packet.payload;
    if (!tunnel.holds(at, 8 + shortest_ip)) return false;
    const std::uint32_t word = tunnel.u32(at);
    switch (packet.flow.dst_port) {
        case udp_port::gtp_u: return read_gtp_u(tunnel, at);
        case udp_port::vxlan:  // RFC 7348
        case udp_port::linux_vxlan: return word == 0x0800'0000U && tunnel.enter_frame(at + 8, tunnel.u32(at + 4) >> 8U);
        case udp_port::geneve:  // RFC 8926: version 0, around an Ethernet frame
            return (word & 0xc0bf'ffffU) == 0x6558 &&
                   tunnel.enter_frame(at + 8 + ((word >> 24U) * 4), tunnel.u32(at + 4) >> 8U);
        default: return false;
    }
}

// RFC 2784 without options, and NVGRE, RFC 7637.
bool read_gre_tunnel(Descriptor& packet, Annex& annex, const TunnelPorts& tunnel_ports) noexcept {
    constexpr std::uint8_t gre = 47;
    const Link outer = read_ethernet(packet.data, 0);
    const Form& ip = ip_form(outer);
    if (protocol_of(packet.data, outer) != gre || !is_plain_ip(packet.data, outer, ip)) return false;
    Tunnel tunnel(packet, annex, tunnel_ports, outer);
    const auto at = static_cast<std::uint32_t>(outer.network + ip.header);
    if (!tunnel.holds(at, 4 + shortest_ip)) return false;
    packet.flow = {.protocol = gre, .ip_version = is_v6(outer) != 0 ? std::uint8_t{6} : std::uint8_t{4}};
    read_addresses(packet.data + outer.network, ip, packet.flow);
    const std::uint32_t word = tunnel.u32(at);
    if (word == 0x2000'6558) return tunnel.enter_frame(at + 8, tunnel.u32(at + 4) >> 8U);
    packet.frame = no_offset;
    return word <= 0xffff && tunnel.enter({.network = at + 4, .ether_type = static_cast<std::uint16_t>(word)});
}

}  // namespace ringway::detail::fast_path
