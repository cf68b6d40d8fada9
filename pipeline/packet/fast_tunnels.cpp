#include "packet/fast_tunnels.hpp"

#include <ringway/queues/detail/platform.hpp>

namespace ringway::detail::fast_path {

std::span<std::uint32_t> read_udp_tunnels(std::span<std::uint32_t> places, const Slot* slots, Descriptor* descriptors,
                                          Annex* annexes, const TunnelPorts& tunnel_ports) noexcept {
    for (const std::uint32_t place : places) prefetch_for_write(annexes[slots[place]]);
    std::size_t declined = 0;
    for (const std::uint32_t place : places) {
        Descriptor& packet = descriptors[slots[place]];
        Annex& annex = annexes[slots[place]];
        annex.outer_flow = packet.flow;
        Tunnel tunnel(packet, annex, tunnel_ports, packet.network, packet.ether_type == ether_type::ipv6);
        if (!read_udp_tunnel(tunnel, packet.flow.dst_port, packet.payload)) [[unlikely]]
            places[declined++] = place;
    }
    return places.first(declined);
}

// RFC 2784 without options, and NVGRE, RFC 7637.
bool read_gre_tunnel(Descriptor& packet, Annex& annex, const TunnelPorts& tunnel_ports) noexcept {
    constexpr std::uint8_t gre = 47;
    // It is as the form for UDP has it, but for the protocol.
    Vector head = load_vector(packet.data + head_at);
    const Form& form = likeliest_form(head);
    const bool v6 = form.ether_type == ether_type::ipv6;
    const std::uint32_t network = form.offsets[1];
    const std::size_t protocol_lane = network + (v6 ? 6 : 9) - head_at;
    if (load_be<std::uint8_t>(packet.data + head_at + protocol_lane) != gre) return false;
    head[protocol_lane] = ip_protocol::udp;
    if (!has_head(head, form)) return false;

    Tunnel tunnel(packet, annex, tunnel_ports, network, v6);
    const std::uint32_t at = form.offsets[2];
    if (!tunnel.holds(at, 4 + shortest_ip)) return false;
    annex.outer_flow = {.protocol = gre, .ip_version = v6 ? std::uint8_t{6} : std::uint8_t{4}};
    read_addresses(packet.data, form, annex.outer_flow);
    const std::uint32_t word = tunnel.u32(at);
    if (word == 0x2000'6558) return tunnel.enter_frame(at + 8, tunnel.u32(at + 4) >> 8U);
    return word == ((tunnel.u8(at + 4) & 0x20U) != 0 ? ether_type::ipv6 : ether_type::ipv4) && tunnel.enter_ip(at + 4);
}

}  // namespace ringway::detail::fast_path
