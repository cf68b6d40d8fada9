// IEEE 802.11 data frames.
#include "packet/headers.hpp"

namespace ringway::detail {
namespace {

// 9.3.2.2. An A-MSDU can be read only if it has one subframe, since a packet has one flow.
bool is_only_subframe(const Cursor& cursor) noexcept {
    constexpr std::uint32_t header = 14;
    return cursor.has(header) && cursor.at + header + cursor.u16(12) + header >= cursor.wire_end;
}

bool skip_to_msdu(Cursor& cursor, std::uint32_t size, bool aggregate) noexcept {
    Cursor body = cursor;
    body.skip(size);
    if (aggregate) {
        if (!is_only_subframe(body)) return false;
        body.ethernet = static_cast<std::uint16_t>(body.at);  // a subframe's header has the same form
        body.add_length(12, 14);
        body.skip(14);
    }
    if (!skip_snap(body)) return false;
    cursor = body;
    return true;
}

}  // namespace

// 9.3.2: a data frame that is in the clear, holds one MSDU and is not a later part of it.
bool read_wifi(Cursor& cursor, WifiQuirk quirk) noexcept {
    if (!cursor.has(32)) return false;
    cursor.ether_type = ether_type::unknown;
    const bool swapped = quirk == WifiQuirk::swapped_control;
    const unsigned kind = cursor.u8(swapped ? 1 : 0);
    const unsigned flags = cursor.u8(swapped ? 0 : 1);
    const bool is_protected = (flags & 0x40U) != 0;
    if ((kind & 0x4fU) != 0x08 || (is_protected && quirk == WifiQuirk::none) || (cursor.u8(22) & 0xfU) != 0)
        return true;

    std::uint32_t size = (flags & 3U) == 3 ? 30 : 24;
    const bool has_qos = (kind & 0x80U) != 0;
    const bool aggregate = has_qos && (cursor.u8(size) & 0x80U) != 0;
    if (has_qos) size += (flags & 0x80U) != 0 ? 6 : 2;
    // Some drivers pad the header to a multiple of four bytes, and an access point that has decrypted a frame may
    // leave CCMP's header in it.
    const bool found = skip_to_msdu(cursor, size, aggregate) || skip_to_msdu(cursor, (size + 3) & ~3U, aggregate) ||
                       (is_protected && skip_to_msdu(cursor, size + 8, aggregate));
    return !found || read_tags(cursor);
}

// radiotap.org: the header's little-endian length is at byte 2.
bool read_radiotap(Cursor& cursor) noexcept {
    return cursor.has(4) && read_wifi(cursor.skip(byte_swap(cursor.u16(2))), WifiQuirk::none);
}

}  // namespace ringway::detail
