// Checksums that a sender has left to its NIC.
#pragma once

#include <ringway/flow.hpp>

#include <cstdint>
#include <optional>

#include "port/offload/layers.hpp"

namespace ringway::detail {

inline constexpr std::uint8_t gre_protocol = 47;
inline constexpr std::uint32_t tcp_checksum_at = 16;
inline constexpr std::uint32_t udp_checksum_at = 6;

// RFC 1071.
constexpr std::uint16_t fold_sum(std::uint64_t sum) noexcept {
    sum = (sum & 0xffff'ffffU) + (sum >> 32U);
    for (int round = 0; round < 3; ++round) sum = (sum & 0xffffU) + (sum >> 16U);
    return static_cast<std::uint16_t>(sum);
}

// The sum of the pseudo-header. This is what the field holds while a TCP or UDP checksum is unfinished.
constexpr std::uint16_t pseudo_header_sum(const FlowKey& key, std::uint32_t length) noexcept {
    std::uint64_t sum = std::uint64_t{key.protocol} + length;
    for (const std::uint64_t part : {key.src.high, key.src.low, key.dst.high, key.dst.low})
        sum += (part & 0xffff'ffffU) + (part >> 32U);
    return fold_sum(sum);
}

// The rest is about the layer's transport header: TCP, UDP, SCTP, or GRE with a checksum.
// `frame` is where the layer's offsets count from.

// Where in the frame the checksum lies. Nothing if there is none, as when UDP's is 0.
std::optional<std::uint32_t> checksum_offset(const std::byte* frame, const Layer& layer) noexcept;
bool is_checksum_unfinished(const std::byte* frame, const Layer& layer) noexcept;
bool is_checksum_right(const std::byte* frame, const Layer& layer) noexcept;
void set_checksum(std::byte* frame, const Layer& layer) noexcept;

void set_ipv4_checksum(std::byte* header) noexcept;

}  // namespace ringway::detail
