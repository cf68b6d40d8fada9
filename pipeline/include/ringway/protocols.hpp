// The numbers that name link types and protocols. Packets may carry others than those listed.
#pragma once

#include <cstdint>

namespace ringway {

// As in capture files: libpcap's LINKTYPE_ values.
enum class LinkType : std::uint16_t {
    null = 0,
    ethernet = 1,
    ppp = 9,
    raw_12 = 12,  // DLT_RAW, which some writers store as it is: 12 on most systems,
    raw_14 = 14,  // 14 on OpenBSD
    ppp_hdlc = 50,
    raw = 101,
    loop = 108,
    linux_sll = 113,
    ipv4 = 228,
    ipv6 = 229,
    linux_sll2 = 276,
};

namespace ether_type {
inline constexpr std::uint16_t unknown = 0;
inline constexpr std::uint16_t ipv4 = 0x0800;
inline constexpr std::uint16_t ipv6 = 0x86dd;
}  // namespace ether_type

namespace ip_protocol {
inline constexpr std::uint8_t icmp = 1;
inline constexpr std::uint8_t tcp = 6;
inline constexpr std::uint8_t udp = 17;
inline constexpr std::uint8_t icmpv6 = 58;
inline constexpr std::uint8_t sctp = 132;
}  // namespace ip_protocol

// The largest frame, as in tcpdump and Wireshark.
inline constexpr std::uint32_t largest_frame = 262'144;

}  // namespace ringway
