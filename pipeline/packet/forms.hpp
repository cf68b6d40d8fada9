// The eight forms of an ordinary frame: tagged or not, IPv4 or IPv6, TCP or UDP. Each says where its fields lie.
//
// The 16 bytes from the EtherType on, the frame's head, hold all that tells the forms apart. So one shuffle, one
// comparison and one lookup choose a form, and one masked comparison confirms it.
#pragma once

#include <ringway/protocols.hpp>

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>

#include "packet/vector.hpp"

namespace ringway::detail::fast_path {

inline constexpr std::size_t head_at = 12;

// Offsets count from the start of the Ethernet header.
struct alignas(64) Form {
    using Lanes = std::array<std::uint8_t, 16>;

    Lanes head_mask;  // the EtherTypes, the version, IPv4's header length and fragment offset, and the protocol
    Lanes head_value;
    Lanes vlan_ids;                        // shuffles the head into those of a Descriptor, but for the mask
    Lanes address;                         // shuffles 16 bytes that end with an address into an IpAddress
    Lanes tail;                            // shuffles the 16 bytes before `needed` into a Tail
    Lanes kinds;                           // the rest of that
    std::array<std::uint16_t, 4> offsets;  // as in a Descriptor
    std::array<std::uint8_t, 16> payload;  // its offset, by TCP's data offset
    std::uint32_t src_at;
    std::uint32_t dst_at;
    std::uint32_t needed;  // as far as TCP's flags, or the end of UDP's header
    std::uint32_t length_at;
    std::uint16_t least_length;  // in that field, to cover what is needed
    std::uint16_t ether_type;
};

// What the transport header says, in one register.
struct Tail {
    Vector lanes;

    // The ports, the protocol and the version, as they lie in a FlowKey.
    [[nodiscard]] std::uint64_t end_of_flow() const noexcept { return half_of<0>(lanes); }
    // These two are 0 for TCP.
    [[nodiscard]] std::uint16_t udp_src() const noexcept { return static_cast<std::uint16_t>(half_of<1>(lanes)); }
    [[nodiscard]] std::uint16_t udp_dst() const noexcept {
        return static_cast<std::uint16_t>(half_of<1>(lanes) >> 16U);
    }
    [[nodiscard]] std::uint8_t tcp_flags() const noexcept { return lanes[12]; }
    [[nodiscard]] std::size_t tcp_offset() const noexcept { return half_of<1>(lanes) >> 60U; }
};
static_assert(std::endian::native == std::endian::little);

// IEEE 802.1Q, and RFC 791, 8200, 9293 and 768.
constexpr Form form_of(bool tagged, bool v6, bool tcp) noexcept {
    using Lanes = Form::Lanes;
    constexpr std::uint8_t x = no_lane;
    const std::uint16_t network = tagged ? 18 : 14;
    const auto transport = static_cast<std::uint16_t>(network + (v6 ? 40 : 20));
    const std::uint32_t needed = transport + (tcp ? 14U : 8U);
    const std::uint8_t protocol = tcp ? ip_protocol::tcp : ip_protocol::udp;
    Form form{.vlan_ids = {tagged ? std::uint8_t{3} : x, tagged ? std::uint8_t{2} : x},
              .address = v6 ? Lanes{7, 6, 5, 4, 3, 2, 1, 0, 15, 14, 13, 12, 11, 10, 9, 8}
                            : Lanes{x, x, x, x, x, x, x, x, 15, 14, 13, 12, x, x, x, x},
              .tail = tcp ? Lanes{3, 2, 5, 4, x, x, x, x, x, x, x, x, 15, x, x, 14}
                          : Lanes{9, 8, 11, 10, x, x, x, x, 9, 8, 11, 10, x, x, x, x},
              .kinds = {0, 0, 0, 0, protocol, v6 ? std::uint8_t{6} : std::uint8_t{4}},
              .offsets = {0, network, transport, 0},
              .src_at = network + (v6 ? 8U : 0U),
              .dst_at = transport - 16U,
              .needed = needed,
              .length_at = network + (v6 ? 4U : 2U),
              .least_length = static_cast<std::uint16_t>(needed - (v6 ? transport : network)),
              .ether_type = v6 ? ether_type::ipv6 : ether_type::ipv4};
    for (unsigned words = 0; words < form.payload.size(); ++words)
        form.payload[words] = static_cast<std::uint8_t>(transport + (tcp ? std::max(20U, 4 * words) : 8U));

    const auto expect = [&form](std::size_t at, unsigned value, std::uint8_t mask = 0xff) {
        form.head_mask[at - head_at] = mask;
        form.head_value[at - head_at] = static_cast<std::uint8_t>(value);
    };
    expect(12, 0x81);
    expect(13, 0x00);
    expect(network - 2U, form.ether_type >> 8U);
    expect(network - 1U, form.ether_type);
    expect(network, v6 ? 0x60 : 0x45, v6 ? 0xf0 : 0xff);
    expect(network + 6U, v6 ? protocol : 0, v6 ? 0xff : 0x3f);
    if (!v6) {
        expect(network + 7U, 0);
        expect(network + 9U, protocol);
    }
    return form;
}

inline constexpr std::array forms{
    form_of(false, false, false), form_of(false, false, true), form_of(false, true, false), form_of(false, true, true),
    form_of(true, false, false),  form_of(true, false, true),  form_of(true, true, false),  form_of(true, true, true)};

// The clues, a bit each: a tag; IPv6 without and with one; TCP in IPv4 and in IPv6, without one and then with one.
inline constexpr Vector clue_lanes{0,       0,       4,       11,      8,       15,      12,      no_lane,
                                   no_lane, no_lane, no_lane, no_lane, no_lane, no_lane, no_lane, no_lane};
inline constexpr Vector clue_values{0x81, 0x86, 0x86, 6, 6, 6, 6, 1, 1, 1, 1, 1, 1, 1, 1, 1};

inline constexpr auto form_by_clues = [] {
    std::array<const Form*, 128> table{};
    for (unsigned clues = 0; clues < table.size(); ++clues) {
        const unsigned tagged = clues & 1U;
        const unsigned v6 = (clues >> (1 + tagged)) & 1U;
        const unsigned tcp = (clues >> (3 + (2 * tagged) + v6)) & 1U;
        table[clues] = &forms[(4 * tagged) + (2 * v6) + tcp];
    }
    return table;
}();

}  // namespace ringway::detail::fast_path
