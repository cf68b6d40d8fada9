// Tunnel headers: where the inner frame or packet begins.
#include "packet/headers.hpp"

namespace ringway::detail {
namespace {

Cargo read_typed(Extent packet, std::uint32_t at, std::uint16_t type) noexcept {
    constexpr std::uint16_t bridged_ethernet = 0x6558;
    if (type == bridged_ethernet) return read_ethernet(packet, at);
    // Without a frame around it, only IP is worth going in for: GRE also carries keepalives and CDP.
    const Cargo cargo = read_tags(packet, {.at = at, .ether_type = type});
    return cargo.is_ip() ? cargo : Cargo{};
}

// draft-foschiano-erspan-03. Type II has 8 bytes. Type III has version 2 and 12 bytes, 8 more if the last bit
// is set, then a frame or an IP packet.
Cargo read_erspan(Extent packet, std::uint32_t at) noexcept {
    if (!packet.holds(at, 12)) return {};
    if (packet.u8(at) >> 4U != 2) return read_ethernet(packet, at + 8);
    const unsigned word = packet.u16(at + 10);
    const std::uint32_t inner = at + ((word & 1U) != 0 ? 20 : 12);
    switch ((word >> 10U) & 0x1fU) {
        case 0: return read_ethernet(packet, inner);
        case 2: return read_raw_ip(packet, inner);
        default: return {};
    }
}

// RFC 2784 and 2890, and RFC 2637 for version 1.
Cargo read_gre(Extent packet, std::uint32_t at) noexcept {
    if (!packet.holds(at, 4)) return {};
    const unsigned bits = packet.u16(at);
    const unsigned version = bits & 7U;
    const bool source_routed = (bits & 0x4000U) != 0;
    if (version > 1 || source_routed) return {};

    const bool sequenced = (bits & 0x1000U) != 0;
    const bool acknowledging = version == 1 && (bits & 0x80U) != 0;
    std::uint32_t inner = at + 4;
    for (const bool present : {(bits & 0x8000U) != 0, (bits & 0x2000U) != 0, sequenced, acknowledging}) {
        inner += present ? 4 : 0;
    }
    switch (const std::uint16_t type = packet.u16(at + 2)) {
        case 0x88be: return sequenced ? read_erspan(packet, inner) : read_ethernet(packet, inner);  // I has no header
        case 0x22eb: return read_erspan(packet, inner);
        case 0x880b: return read_ppp(packet, inner);
        default: return read_typed(packet, inner, type);
    }
}

// RFC 7348: the I flag must be set. Any client may happen on VXLAN's port, and any bytes pass for a frame
// without IP, so for such a frame the reserved bits must be clear too, but for the group policy flag.
Cargo read_vxlan(Extent packet, std::uint32_t at) noexcept {
    if (!packet.holds(at, 8) || (packet.u8(at) & 0x08U) == 0) return {};
    const Cargo cargo = read_ethernet(packet, at + 8);
    return cargo.is_ip() || ((packet.u8(at) & 0x77U) == 0 && packet.u8(at + 7) == 0) ? cargo : Cargo{};
}

// RFC 8926.
Cargo read_geneve(Extent packet, std::uint32_t at) noexcept {
    if (!packet.holds(at, 8) || packet.u8(at) >> 6U != 0) return {};
    return read_typed(packet, at + 8 + ((packet.u8(at) & 0x3fU) * 4), packet.u16(at + 2));
}

// 3GPP TS 29.281: version 1, and the message type that carries a user's packet.
Cargo read_gtp_u(Extent packet, std::uint32_t at) noexcept {
    if (!packet.holds(at, 8) || packet.u8(at) >> 4U != 3 || packet.u8(at + 1) != 0xff) return {};
    const unsigned flags = packet.u8(at);
    std::uint32_t inner = at + ((flags & 7U) != 0 ? 12 : 8);
    // The byte before each extension header gives its type, and 0 ends the chain.
    while ((flags & 4U) != 0 && packet.holds(inner, 1) && packet.u8(inner - 1) != 0) {
        if (packet.u8(inner) == 0) return {};
        inner += packet.u8(inner) * 4U;
    }
    return read_raw_ip(packet, inner);
}

Cargo read_udp_tunnel(Extent packet, const FlowKey& key, std::uint32_t at) noexcept {
    switch (key.dst_port) {
        case udp_port::vxlan:
        case udp_port::linux_vxlan: return read_vxlan(packet, at);
        case udp_port::geneve: return read_geneve(packet, at);
        default: return read_gtp_u(packet, at);
    }
}

}  // namespace

Cargo read_tunnel(Extent packet, const FlowKey& key, std::uint32_t transport) noexcept {
    switch (key.protocol) {
        case ip_protocol::udp: return read_udp_tunnel(packet, key, transport + 8);
        case 4:
        case 41: return read_raw_ip(packet, transport);
        case 47: return read_gre(packet, transport);
        default: return {};
    }
}

}  // namespace ringway::detail
