// The short cut for what most traffic is: untagged Ethernet, whole IPv4 without options, and TCP or UDP,
// bare or in one VXLAN tunnel. It gives what Parser would, with no branch on the protocol, which a
// predictor cannot learn. It only writes to the descriptor, and returns the flow in registers.
#pragma once

#include <ringway/detail/descriptor.hpp>

#include <optional>

#include "packet/frame.hpp"
#include "packet/headers.hpp"

namespace ringway::detail {

class PlainHeaders {
public:
    static constexpr std::uint32_t reach = 48;  // as far as TCP's flags
    static constexpr std::uint32_t vxlan_size = 50;

    // `reach` bytes must lie there.
    explicit PlainHeaders(const std::byte* ethernet) noexcept : at_{ethernet, reach} {}

    [[nodiscard]] bool is_plain() const noexcept {
        const unsigned protocol = at_.u8(23);
        const unsigned faults = ((at_.u32(12) >> 8U) ^ 0x080045U) | (at_.u16(20) & 0x3fffU) |
                                ((protocol ^ ip_protocol::tcp) * (protocol ^ ip_protocol::udp));
        return faults == 0 && ip_length() >= 28 + (6 * tcp());
    }

    [[nodiscard]] bool has_tunnel_port() const noexcept {
        static const TunnelPorts ports;
        return ports.may_be_tunnel(at_.u16(34), at_.u16(36));
    }

    // With plain headers' worth of room inside.
    [[nodiscard]] bool is_vxlan() const noexcept {
        return tcp() == 0 && at_.u16(36) == udp_port::vxlan && (at_.u8(42) & 0x08U) != 0 &&
               14 + ip_length() >= vxlan_size + reach;
    }

    [[nodiscard, gnu::always_inline]] FlowKey flow() const noexcept {
        return {{0, at_.u32(26)}, {0, at_.u32(30)}, at_.u16(34), at_.u16(36), at_.u8(23), 4};
    }

    // For headers that begin at `offset`.
    [[gnu::always_inline]] FlowKey describe(std::uint16_t offset, std::uint16_t flags,
                                            Descriptor& packet) const noexcept {
        const FlowKey key = flow();
        const unsigned tcp_mask = 0U - tcp();
        const unsigned tcp_size = std::max(20U, (at_.u8(46) >> 4U) * 4U);
        const auto tcp_flags = static_cast<std::uint8_t>(at_.u8(47) & tcp_mask);
        packet.flow = key;
        packet.vlan_ids = {};
        packet.ether_type = ether_type::ipv4;
        packet.frame = offset;
        packet.network = static_cast<std::uint16_t>(offset + 14);
        packet.transport = static_cast<std::uint16_t>(offset + 34);
        packet.payload = static_cast<std::uint16_t>(offset + 42 + ((tcp_size - 8) & tcp_mask));
        packet.flags = flags;
        packet.tcp_flags = tcp_flags;
        return key;
    }

private:
    // 1 for TCP and 0 for UDP.
    [[nodiscard]] unsigned tcp() const noexcept { return (at_.u8(23) >> 1U) & 1U; }
    [[nodiscard]] unsigned ip_length() const noexcept { return at_.u16(16); }

    Extent at_;
};

// Returns the inner flow; or nothing, with nothing written, for a frame that needs the Parser.
[[gnu::always_inline]] inline std::optional<FlowKey> parse_plain(const Frame& frame, Descriptor& packet,
                                                                 Annex& annex) noexcept {
    if (frame.link_type != LinkType::ethernet || frame.size < PlainHeaders::reach || frame.data == nullptr)
        return std::nullopt;
    const PlainHeaders outer(frame.data);
    if (!outer.is_plain()) return std::nullopt;
    // Not [[likely]], or g++ compiles the tunnel's path for size, at twice the cost.
    if (!outer.has_tunnel_port()) return outer.describe(0, frame.flags, packet);

    if (frame.size < PlainHeaders::vxlan_size + PlainHeaders::reach || !outer.is_vxlan()) return std::nullopt;
    const PlainHeaders inner(frame.data + PlainHeaders::vxlan_size);
    if (!inner.is_plain() || inner.has_tunnel_port()) return std::nullopt;
    annex.outer_flow = outer.flow();
    return inner.describe(PlainHeaders::vxlan_size, frame.flags | flag::tunnelled | flag::tunnel_id, packet);
}

}  // namespace ringway::detail
