#include "gen/traffic.hpp"

#include <ringway/flow.hpp>
#include <ringway/protocols.hpp>

#include <algorithm>
#include <array>

#include "packet/headers.hpp"

namespace ringway::detail {
namespace {

constexpr std::uint32_t client_network = 0xc612'0000;  // 198.18.0.0/16
constexpr std::uint32_t server_network = 0xc613'0000;

template <class... Values>
void put_fields(std::byte* at, Values... values) noexcept {
    ((store_be(at, values), at += sizeof values), ...);
}

// RFC 1071. `bytes` has an even size.
std::uint16_t internet_checksum(Bytes bytes, std::uint64_t sum) noexcept {
    for (std::size_t i = 0; i < bytes.size(); i += 2) sum += load_be<std::uint16_t>(&bytes[i]);
    while (sum > 0xffff) sum = (sum & 0xffffU) + (sum >> 16U);
    return static_cast<std::uint16_t>(~sum);
}

// Ethernet, IPv4 and the ports. Returns the sum of the pseudo-header.
std::uint64_t put_headers(std::span<std::byte> frame, const FlowKey& key, std::uint64_t number) noexcept {
    const auto src = static_cast<std::uint32_t>(key.src.low);
    const auto dst = static_cast<std::uint32_t>(key.dst.low);
    constexpr std::uint16_t local_address = 0x0200;
    put_fields(frame.data(), local_address, dst, local_address, src, ether_type::ipv4);
    put_fields(&frame[14], std::uint16_t{0x4500}, static_cast<std::uint16_t>(frame.size() - 14),
               static_cast<std::uint16_t>(number), std::uint16_t{0x4000}, std::uint8_t{64}, key.protocol,
               std::uint16_t{0}, src, dst, key.src_port, key.dst_port);
    store_be(&frame[24], internet_checksum(frame.subspan(14, 20), 0));
    if (key.protocol == ip_protocol::udp) store_be(&frame[38], static_cast<std::uint16_t>(frame.size() - 34));
    return std::uint64_t{src} + dst + key.protocol + (frame.size() - 34);
}

FlowKey nth_flow(std::uint64_t flow, std::uint64_t seed) noexcept {
    constexpr std::array<std::uint16_t, 4> tcp_ports{443, 443, 80, 22};
    constexpr std::array<std::uint16_t, 4> udp_ports{443, 443, 9, 5001};
    const std::uint64_t bits = mix(mix(flow + 1, odd_constants[0]) ^ seed, odd_constants[1]);
    const bool tcp = flow % 2 == 0;
    // The client's address and port alone tell the flows apart.
    return {.src = {0, client_network + 1 + (flow % 65'000)},
            .dst = {0, server_network + 1 + (bits % 1000)},
            .src_port = static_cast<std::uint16_t>(
                32'768 + (((flow / 65'000) + ((flow % 65'000) * 7919) + (seed % 28'000)) % 28'000)),
            .dst_port = (tcp ? tcp_ports : udp_ports)[(bits >> 32U) % 4],
            .protocol = tcp ? ip_protocol::tcp : ip_protocol::udp,
            .ip_version = 4};
}

}  // namespace

std::uint64_t Traffic::random() noexcept {
    state_ += odd_constants[0];
    return mix(state_, state_ ^ odd_constants[2]);
}

std::size_t Traffic::draw_size() noexcept {
    if (settings_.size) return *settings_.size;
    const std::uint64_t twelfth = random() % 12;
    return twelfth < 7 ? 64 : twelfth < 11 ? 594 : 1518;
}

std::size_t Traffic::next(std::span<std::byte> frame) noexcept {
    const std::uint64_t number = packets_++;
    const bool opens = number < settings_.flows;
    const std::uint64_t draw = random();
    FlowKey key = nth_flow(opens ? number : (draw >> 1U) % settings_.flows, settings_.seed);
    if (!opens && (draw & 1U) != 0) key = key.reversed();

    const std::size_t size = draw_size();
    frame = frame.first(size + (settings_.vxlan ? vxlan_overhead : 0));
    std::ranges::fill(frame, std::byte{0});
    if (settings_.vxlan) {
        put_headers(
            frame,
            {{0, server_network + 65'001}, {0, server_network + 65'002}, 49'152, udp_port::vxlan, ip_protocol::udp, 4},
            number);
        put_fields(&frame[42], std::uint32_t{0x0800'0000}, std::uint32_t{100 << 8U});
    }

    // The payload is zeros, and adds nothing to a checksum.
    const std::span<std::byte> inner = frame.last(size);
    const std::uint64_t pseudo_header = put_headers(inner, key, number);
    if (key.protocol == ip_protocol::tcp) {
        const std::uint16_t length_and_flags = opens ? 0x5002 : 0x5010;  // SYN, or ACK
        put_fields(&inner[38], static_cast<std::uint32_t>(number), std::uint32_t{opens ? 0U : 1U}, length_and_flags,
                   std::uint16_t{0xffff});
        store_be(&inner[50], internet_checksum(inner.subspan(34, 20), pseudo_header));
    } else {
        const std::uint16_t checksum = internet_checksum(inner.subspan(34, 8), pseudo_header);
        store_be(&inner[40], checksum != 0 ? checksum : std::uint16_t{0xffff});
    }
    return frame.size();
}

}  // namespace ringway::detail
