// IPv6 and its extension headers (RFC 8200).
#include "packet/headers.hpp"

namespace ringway::detail {
namespace {

constexpr std::uint8_t hop_by_hop = 0;
constexpr std::uint8_t routing_header = 43;
constexpr std::uint8_t fragment_header = 44;
constexpr std::uint8_t destination_options = 60;

bool is_extension(const FlowKey& key) noexcept {
    const std::uint8_t type = key.protocol;
    if (type == authentication_header) return true;
    return key.ip_version == 6 &&
           (type == hop_by_hop || type == routing_header || type == fragment_header || type == destination_options);
}

void read_fragment_header(Extent packet, std::uint32_t at, IpLevel& level) noexcept {
    const bool later = (packet.u16(at + 2) & 0xfff8U) != 0;
    const bool more = (packet.u16(at + 2) & 1U) != 0;
    if (later) {
        level.fragment = more ? Fragment::middle : Fragment::last;
    } else if (more) {  // with neither it is a whole packet (RFC 6946)
        level.fragment = Fragment::first;
    }
    level.fragment_id = packet.u32(at + 4);
}

}  // namespace

void skip_extensions(Extent packet, IpLevel& level) noexcept {
    while (is_extension(level.key) && !level.is_later_fragment()) {
        const std::uint32_t at = level.transport;
        if (!packet.holds(at, 8)) {
            level.cut_off = true;
            return;
        }
        const std::uint32_t length = packet.u8(at + 1);
        if (level.key.protocol == fragment_header) {
            read_fragment_header(packet, at, level);
            level.transport += 8;
        } else {
            // The authentication header counts in other units (RFC 4302).
            level.transport += level.key.protocol == authentication_header ? (length + 2) * 4 : (length + 1) * 8;
        }
        level.key.protocol = packet.u8(at);
    }
}

bool read_ipv6(Extent frame, std::uint32_t at, IpLevel& level) noexcept {
    if (!frame.holds(at, 40) || frame.u8(at) >> 4U != 6) return false;
    // A jumbogram (RFC 2675) and segmentation offload leave the length 0.
    const std::uint32_t length = frame.u16(at + 4);
    level.end = length == 0 ? frame.end : std::min(frame.end, at + 40 + length);
    level.key = {
        {frame.u64(at + 8), frame.u64(at + 16)}, {frame.u64(at + 24), frame.u64(at + 32)}, 0, 0, frame.u8(at + 6), 6};
    level.transport = at + 40;
    skip_extensions({frame.data, level.end}, level);
    return true;
}

}  // namespace ringway::detail
