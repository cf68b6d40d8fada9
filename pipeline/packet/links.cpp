// Link headers, and the tags and labels between them and IP.
#include "packet/headers.hpp"

namespace ringway::detail {
namespace {

constexpr LinkType pppoe{51};
constexpr LinkType cisco_hdlc{104};
constexpr LinkType ieee802_11{105};
constexpr LinkType radiotap{127};  // 802.11 behind a header whose little-endian length is at byte 2
constexpr LinkType ppp_with_direction{204};
constexpr std::uint32_t pppoe_size = 6;
constexpr std::uint16_t largest_802_3_length = 1500;
constexpr std::uint16_t mpls_unicast = 0x8847;
constexpr std::uint16_t mpls_multicast = 0x8848;

// Without its tags.
Cargo read_inner_frame(Extent frame, std::uint32_t at) noexcept {
    return frame.holds(at, 14) ? Cargo{at + 14, frame.u16(at + 12), static_cast<std::uint16_t>(at)} : Cargo{};
}

// RFC 4448. Only the two ends know whether there is a control word, so a common EtherType has to show it.
Cargo read_pseudowire(Extent frame, std::uint32_t at) noexcept {
    for (const std::uint32_t control_word : {4U, 0U}) {
        const Cargo cargo = read_inner_frame(frame, at + control_word);
        const bool common = cargo.is_ip() || cargo.ether_type == 0x8100 || cargo.ether_type == 0x0806;
        if (common && (control_word == 0 || frame.u16(at) == 0)) return cargo;
    }
    return {};
}

// RFC 3032. Nothing says what follows the last label, so its first four bits decide, as in RFC 4928.
Cargo read_mpls(Extent frame, Cargo cargo) noexcept {
    for (std::uint32_t at = cargo.at; frame.holds(at, 4); at += 4) {
        if ((frame.u8(at + 2) & 1U) == 0) continue;
        if (const Cargo ip = read_raw_ip(frame, at + 4); ip.found()) return {ip.at, ip.ether_type, cargo.ethernet};
        const Cargo inner = read_pseudowire(frame, at + 4);
        return inner.found() ? inner : cargo;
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
        case 0x8926: return tag_of(6);                              // VN-Tag
        case 0x893f: return tag_of(8);                              // 802.1BR
        case 0x88e7: return read_inner_frame(frame, cargo.at + 4);  // 802.1ah
        case mpls_unicast:
        case mpls_multicast: return read_mpls(frame, cargo);
        case 0x8864: {  // PPPoE session, RFC 2516
            const Cargo inner = read_ppp_header(frame, cargo.at + pppoe_size);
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

// A header of a fixed size with an EtherType in it.
Cargo read_fixed(Extent frame, std::uint32_t size, std::uint32_t type_at) noexcept {
    return frame.holds(0, size) ? read_tags(frame, {.at = size, .ether_type = frame.u16(type_at)}) : Cargo{};
}

// Captures of a serial line may hold Cisco's framing under PPP's link types. Its address tells it apart.
Cargo read_serial(Extent frame) noexcept {
    const bool cisco = frame.holds(0, 2) && (frame.u16(0) & 0x7fffU) == 0x0f00;
    return cisco ? read_fixed(frame, 4, 2) : read_ppp(frame, 0);
}

// IEEE 802.11, 9.3.2: a data frame that is in the clear, holds one MSDU and is not a later part of it.
Cargo read_wifi(Extent frame, std::uint32_t at) noexcept {
    if (!frame.holds(at, 32)) return {};
    const unsigned kind = frame.u8(at);
    const unsigned flags = frame.u8(at + 1);
    if ((kind & 0x4fU) != 0x08 || (flags & 0x40U) != 0 || (frame.u8(at + 22) & 0xfU) != 0) return {.at = at};
    std::uint32_t size = (flags & 3U) == 3 ? 30 : 24;
    if (const bool has_qos = (kind & 0x80U) != 0; has_qos) {
        if ((frame.u8(at + size) & 0x80U) != 0) return {.at = at};
        size += (flags & 0x80U) != 0 ? 6 : 2;
    }
    // Some drivers pad the header to a multiple of four bytes.
    for (const std::uint32_t body : {size, (size + 3) & ~3U}) {
        if (const Cargo cargo = read_snap(frame, {.at = at + body}); cargo.at != at + body) {
            return read_tags(frame, cargo);
        }
    }
    return {.at = at};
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
        case LinkType::linux_sll: return read_fixed(frame, 16, 14);
        case LinkType::linux_sll2: return read_fixed(frame, 20, 0);
        case LinkType::null:
        case LinkType::loop: return read_loopback(frame);
        case LinkType::ppp:
        case LinkType::ppp_hdlc: return read_serial(frame);
        case LinkType::raw:
        case LinkType::raw_12:
        case LinkType::raw_14:
        case LinkType::ipv4:
        case LinkType::ipv6: return read_raw_ip(frame, 0);
    }
    if (link_type == cisco_hdlc) return read_fixed(frame, 4, 2);
    if (link_type == pppoe) return read_ppp(frame, pppoe_size);
    if (link_type == ppp_with_direction) return read_ppp(frame, 1);
    if (link_type == radiotap) return frame.holds(0, 4) ? read_wifi(frame, byte_swap(frame.u16(2))) : Cargo{};
    return link_type == ieee802_11 ? read_wifi(frame, 0) : Cargo{};
}

}  // namespace ringway::detail
