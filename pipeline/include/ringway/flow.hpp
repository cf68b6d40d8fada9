// The 5-tuple that names a flow, and its hash.
#pragma once

#include <ringway/bytes.hpp>

#include <arpa/inet.h>

#include <array>
#include <charconv>
#include <cstdint>
#include <string_view>

namespace ringway {

// An address as a 128-bit number. IPv4 uses the low 32 bits.
struct IpAddress {
    std::uint64_t high = 0;
    std::uint64_t low = 0;

    friend bool operator==(const IpAddress&, const IpAddress&) = default;
};

// One direction of a flow.
struct FlowKey {
    IpAddress src;
    IpAddress dst;
    std::uint16_t src_port = 0;  // 0 for protocols without ports
    std::uint16_t dst_port = 0;
    std::uint8_t protocol = 0;
    std::uint8_t ip_version = 0;  // 4, 6, or 0 for a packet that belongs to no flow

    friend bool operator==(const FlowKey&, const FlowKey&) = default;

    [[nodiscard]] FlowKey reversed() const noexcept { return {dst, src, dst_port, src_port, protocol, ip_version}; }
    [[nodiscard]] FlowKey hosts() const noexcept { return {src, dst, 0, 0, 0, ip_version}; }
};

namespace detail {

// Multiplies into 128 bits and folds them: every bit of each factor reaches the whole result.
constexpr std::uint64_t mix(std::uint64_t a, std::uint64_t b) noexcept {
    const auto product = static_cast<__uint128_t>(a) * b;
    return static_cast<std::uint64_t>(product) ^ static_cast<std::uint64_t>(product >> 64U);
}

// The fractional parts of the golden ratio and of the square roots of 2, 3 and 5, made odd.
inline constexpr std::array<std::uint64_t, 4> odd_constants{0x9e3779b97f4a7c15, 0x6a09e667f3bcc909, 0xbb67ae8584caa73b,
                                                            0x3c6ef372fe94f82b};

}  // namespace detail

// The same for both directions, and on every host, run and release. Different seeds give unrelated hashes.
constexpr std::uint64_t flow_hash(const FlowKey& key, std::uint64_t seed = 0) noexcept {
    using detail::mix;
    constexpr auto k = detail::odd_constants;
    const auto endpoint = [&](const IpAddress& address, std::uint64_t port) {
        // With a mask and not a branch: in mixed traffic the version is as good as random.
        const std::uint64_t if_ipv6 = 0 - std::uint64_t{key.ip_version == 6};
        const std::uint64_t folded = (mix(address.high ^ seed ^ k[0], k[1]) & if_ipv6) ^ address.low;
        return mix(folded ^ seed ^ k[2], k[3] ^ (port << 32U));
    };
    return mix(endpoint(key.src, key.src_port) + endpoint(key.dst, key.dst_port) + key.protocol, k[0]);
}

// An address in its usual notation, without allocating.
class AddressText {
public:
    AddressText(const IpAddress& address, std::uint8_t ip_version) noexcept {
        if (ip_version == 6) {
            std::array<std::byte, 16> bytes{};
            store_be(bytes.data(), address.high);
            store_be(bytes.data() + 8, address.low);
            inet_ntop(AF_INET6, bytes.data(), text_.data(), INET6_ADDRSTRLEN);
            return;
        }
        char* at = text_.data();
        for (const unsigned shift : {24U, 16U, 8U, 0U}) {
            at = std::to_chars(at, at + 3, (address.low >> shift) & 0xffU).ptr;
            if (shift != 0) *at++ = '.';
        }
    }

    [[nodiscard]] std::string_view view() const noexcept { return text_.data(); }

private:
    std::array<char, INET6_ADDRSTRLEN> text_{};
};

}  // namespace ringway
