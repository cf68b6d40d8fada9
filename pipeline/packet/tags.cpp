// Ethernet and PPP, and the tags and labels between a link header and IP. A reader in the table that cannot look into
// what it has found leaves the cursor where it is.
#include "packet/headers.hpp"

namespace ringway::detail {
namespace {

constexpr std::uint16_t largest_802_3_length = 1500;
constexpr std::uint16_t customer_vlan = 0x8100;
constexpr std::uint16_t mpls_multicast = 0x8848;
constexpr std::uint16_t nsh_type = 0x894f;

// IEEE 802.3, without its tags.
bool skip_ethernet(Cursor& cursor) noexcept {
    cursor.ethernet = static_cast<std::uint16_t>(cursor.at);
    return cursor.skip_typed(14, 12);
}

// IEEE 802.1Q.
bool skip_vlan(Cursor& cursor) noexcept {
    if (cursor.has(4)) cursor.tenant.add_vlan(cursor.u16(0) & 0xfffU);
    return cursor.skip_typed(4, 2);
}

bool skip_vn_tag(Cursor& cursor) noexcept { return cursor.skip_typed(6, 4); }

// IEEE 802.1BR.
bool skip_e_tag(Cursor& cursor) noexcept { return cursor.skip_typed(8, 6); }

// IEEE 802.1ah.
bool skip_backbone_tag(Cursor& cursor) noexcept { return skip_ethernet(cursor.skip(4)); }

// Cisco FabricPath: a forwarding tag and a TTL, then the whole frame.
bool skip_fabricpath(Cursor& cursor) noexcept { return skip_ethernet(cursor.skip(2)); }

// IEEE 802.1AE, 9. With E and C clear the data is as it was, and an ICV of 16 bytes follows it.
bool skip_macsec(Cursor& cursor) noexcept {
    constexpr std::uint32_t icv_size = 16;
    if (!cursor.has(2) || (cursor.u8(0) & 0x8cU) != 0) return true;
    const std::uint32_t size = (cursor.u8(0) & 0x20U) != 0 ? 14 : 6;
    const std::uint32_t data = cursor.at + size;
    if (const std::uint32_t short_length = cursor.u8(1) & 0x3fU; short_length != 0) {
        cursor.wire_end = data + short_length;
    } else if (cursor.wire_end >= data + icv_size) {
        cursor.wire_end -= icv_size;
    }
    cursor.add({Fixup::Kind::macsec_icv, cursor.at, data});
    return cursor.skip_typed(size + 2, size);
}

// RFC 8300, 2.2.
bool skip_nsh(Cursor& cursor) noexcept {
    if (!cursor.has(8)) return true;
    const std::uint32_t size = (cursor.u8(1) & 0x3fU) * 4;
    const std::uint16_t type = next_protocol_type(cursor.u8(3));
    if (cursor.u8(0) >> 6U == 0 && size >= 8 && type != ether_type::unknown) cursor.skip(size, type);
    return true;
}

// RFC 4448. Only the two ends know whether there is a control word, so a common EtherType has to show it.
bool skip_pseudowire(Cursor& cursor) noexcept {
    for (const std::uint32_t control_word : {4U, 0U}) {
        Cursor inner = cursor;
        if (!skip_ethernet(inner.skip(control_word))) continue;
        const bool common = inner.is_ip() || inner.ether_type == customer_vlan || inner.ether_type == 0x0806;
        if (common && (control_word == 0 || cursor.u16(0) == 0)) {
            cursor = inner;
            return true;
        }
    }
    return false;
}

// RFC 3032. Nothing says what follows the last label, so its first four bits decide, as in RFC 4928.
bool skip_mpls(Cursor& cursor) noexcept {
    Cursor inner = cursor;
    while (inner.has(4) && (inner.u8(2) & 1U) == 0) inner.skip(4);
    if (!inner.has(4)) return true;
    inner.skip(4);
    if (read_raw_ip(inner) || skip_pseudowire(inner)) cursor = inner;
    return true;
}

// RFC 1661 and 1662: the address and control bytes are optional, and the protocol may be one byte.
bool skip_ppp(Cursor& cursor) noexcept {
    if (cursor.has(2) && cursor.u16(0) == 0xff03) cursor.skip(2);
    if (!cursor.has(2)) return false;
    const std::uint32_t size = (cursor.u8(0) & 1U) != 0 ? 1 : 2;
    switch (size == 1 ? cursor.u8(0) : cursor.u16(0)) {
        case 0x0021: cursor.skip(size, ether_type::ipv4); return true;
        case 0x0057: cursor.skip(size, ether_type::ipv6); return true;
        case 0x0281: cursor.skip(size, mpls_unicast); return true;
        case 0x0283: cursor.skip(size, mpls_multicast); return true;
        default: return false;
    }
}

// RFC 2516.
bool skip_pppoe(Cursor& cursor) noexcept {
    Cursor inner = cursor;
    inner.add_length(4, 6);
    if (skip_ppp(inner.skip(6))) cursor = inner;
    return true;
}

// IEEE 802.2, behind a length in place of an EtherType.
bool skip_llc(Cursor& cursor) noexcept {
    const std::uint32_t at = cursor.at;
    if (skip_snap(cursor) && cursor.ethernet != no_offset) cursor.add({Fixup::Kind::llc_length, at - 2, at});
    return true;
}

constexpr auto tag_readers = std::to_array<ReaderFor<std::uint16_t>>({
    {customer_vlan, skip_vlan},
    {0x88a8, skip_vlan},  // 802.1ad
    {mpls_unicast, skip_mpls},
    {0x8864, skip_pppoe},
    {bridged_ethernet, skip_ethernet},
    {0x9100, skip_vlan},  // QinQ before 802.1ad
    {0x9200, skip_vlan},
    {mpls_multicast, skip_mpls},
    {0x8926, skip_vn_tag},
    {0x893f, skip_e_tag},
    {0x88e7, skip_backbone_tag},
    {0x8903, skip_fabricpath},
    {0x88e5, skip_macsec},
    {nsh_type, skip_nsh},
});

}  // namespace

bool read_tags(Cursor& cursor) noexcept {
    while (!cursor.is_ip()) {
        const std::uint32_t at = cursor.at;
        const HeaderReader read =
            cursor.ether_type <= largest_802_3_length ? skip_llc : find_reader(tag_readers, cursor.ether_type);
        if (read != nullptr && !read(cursor)) return false;
        if (cursor.at == at) break;
    }
    return true;
}

bool read_ethernet(Cursor& cursor) noexcept { return skip_ethernet(cursor) && read_tags(cursor); }

bool read_ppp(Cursor& cursor) noexcept { return skip_ppp(cursor) && read_tags(cursor); }

bool read_pppoe(Cursor& cursor) noexcept {
    cursor.add_length(4, 6);
    return read_ppp(cursor.skip(6));
}

// RFC 1042 and IEEE 802.1H: only under these two organisation codes does SNAP carry an EtherType.
bool skip_snap(Cursor& cursor) noexcept {
    return cursor.has(8) && cursor.u32(0) == 0xaaaa0300 && (cursor.u16(4) == 0 || cursor.u16(4) == 0xf8) &&
           cursor.skip_typed(8, 6);
}

bool read_raw_ip(Cursor& cursor) noexcept {
    const unsigned version = cursor.has(1) ? cursor.u8(0) >> 4U : 0;
    if (version != 4 && version != 6) return false;
    cursor.ether_type = version == 4 ? ether_type::ipv4 : ether_type::ipv6;
    return true;
}

// RFC 8300, 9.1.6, whose numbers draft-ietf-nvo3-vxlan-gpe shares.
std::uint16_t next_protocol_type(std::uint8_t next_protocol) noexcept {
    constexpr std::array types{ether_type::unknown, ether_type::ipv4, ether_type::ipv6,
                               bridged_ethernet,    nsh_type,         mpls_unicast};
    return next_protocol < types.size() ? types[next_protocol] : ether_type::unknown;
}

}  // namespace ringway::detail
