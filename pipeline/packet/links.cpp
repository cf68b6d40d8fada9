// Link headers, and the tags and labels between them and IP.
#include "packet/headers.hpp"

namespace ringway::detail {
namespace {

constexpr std::uint16_t largest_802_3_length = 1500;
constexpr std::uint16_t mpls_unicast = 0x8847;
constexpr std::uint16_t mpls_multicast = 0x8848;

// RFC 3032. Nothing says what follows the last label, so its first four bits decide, as in RFC 4928.
Cargo read_mpls(Extent frame, Cargo cargo) noexcept {
    for (std::uint32_t at = cargo.at; frame.holds(at, 4); at += 4) {
        if ((frame.u8(at + 2) & 1U) == 0) continue;
        if (const Cargo ip = read_raw_ip(frame, at + 4); ip.found()) return {ip.at, ip.ether_type, cargo.ethernet};
        // RFC 4448: an Ethernet pseudowire behind a control word.
        if (frame.holds(at + 4, 18) && frame.u16(at + 4) == 0) {
            return {.at = at + 22, .ether_type = frame.u16(at + 20), .ethernet = static_cast<std::uint16_t>(at + 8)};
        }
        break;
    }
    return cargo;
}

// RFC 1661 and 1662: the address and control bytes are optional, and the protocol may be one byte.
Cargo read_ppp_header(Extent frame, std::uint32_t at) noexcept {
    if (frame.holds(at, 2) && frame.u16(at) == 0xff03) at += 2;
    if (!frame.holds(at, 2)) return {};
    const bool compressed = (frame.u8(at) & 1U) != 0;
    const std::uint32_t next = at + (compressed ? 1 : 2);
    switch (compressed ? frame.u8(at) : frame.u16(at)) {
        case 0x0021: return {.at = next, .ether_type = ether_type::ipv4};
        case 0x0057: return {.at = next, .ether_type = ether_type::ipv6};
        case 0x0281: return {.at = next, .ether_type = mpls_unicast};
        case 0x0283: return {.at = next, .ether_type = mpls_multicast};
        default: return {};
    }
}

// RFC 1042 and IEEE 802.1H: only under these two organisation codes does SNAP carry an EtherType.
Cargo read_snap(Extent frame, Cargo cargo) noexcept {
    const std::uint32_t at = cargo.at;
    if (!frame.holds(at, 8) || frame.u32(at) != 0xaaaa0300 || (frame.u16(at + 4) != 0 && frame.u16(at + 4) != 0xf8)) {
        return cargo;
    }
    return {at + 8, frame.u16(at + 6), cargo.ethernet};
}

// Returns `cargo` itself if it is no tag.
Cargo read_tag(Extent frame, Cargo cargo) noexcept {
    const auto tag_of = [&](std::uint32_t size) {
        return frame.holds(cargo.at, size) ? Cargo{cargo.at + size, frame.u16(cargo.at + size - 2), cargo.ethernet}
                                           : Cargo{};
    };
    switch (cargo.ether_type) {
        case 0x8100:  // 802.1Q
        case 0x88a8:  // 802.1ad
        case 0x9100:  // QinQ before 802.1ad
        case 0x9200: return tag_of(4);
        case 0x8926: return tag_of(6);  // VN-Tag
        case mpls_unicast:
        case mpls_multicast: return read_mpls(frame, cargo);
        case 0x8864: {  // PPPoE session, RFC 2516
            const Cargo inner = read_ppp_header(frame, cargo.at + 6);
            return inner.found() ? Cargo{inner.at, inner.ether_type, cargo.ethernet} : cargo;
        }
        default: return cargo.ether_type <= largest_802_3_length ? read_snap(frame, cargo) : cargo;
    }
}

// The address family is in the byte order of whichever machine wrote it, and IPv6's differs by system.
Cargo read_loopback(Extent frame) noexcept {
    if (!frame.holds(0, 4)) return {};
    const std::uint32_t word = frame.u32(0);
    switch (word > 0xffff ? byte_swap(word) : word) {
        case 2: return {.at = 4, .ether_type = ether_type::ipv4};
        case 10:
        case 23:
        case 24:
        case 28:
        case 30: return {.at = 4, .ether_type = ether_type::ipv6};
        default: return {.at = 4};
    }
}

Cargo read_cooked(Extent frame, std::uint32_t size, std::uint32_t protocol_at) noexcept {
    return frame.holds(0, size) ? read_tags(frame, {.at = size, .ether_type = frame.u16(protocol_at)}) : Cargo{};
}

}  // namespace

Cargo read_tags(Extent frame, Cargo cargo) noexcept {
    while (cargo.found() && !cargo.is_ip()) {
        const Cargo inner = read_tag(frame, cargo);
        if (inner.at == cargo.at) break;
        cargo = inner;
    }
    return cargo;
}

Cargo read_ppp(Extent frame, std::uint32_t at) noexcept { return read_tags(frame, read_ppp_header(frame, at)); }

Cargo read_link(Extent frame, LinkType link_type) noexcept {
    switch (link_type) {
        case LinkType::ethernet: return read_ethernet(frame, 0);
        case LinkType::linux_sll: return read_cooked(frame, 16, 14);
        case LinkType::linux_sll2: return read_cooked(frame, 20, 0);
        case LinkType::null:
        case LinkType::loop: return read_loopback(frame);
        case LinkType::ppp:
        case LinkType::ppp_hdlc: return read_ppp(frame, 0);
        case LinkType::raw:
        case LinkType::raw_12:
        case LinkType::raw_14:
        case LinkType::ipv4:
        case LinkType::ipv6: return read_raw_ip(frame, 0);
    }
    return {};
}

}  // namespace ringway::detail
