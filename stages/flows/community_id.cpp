#include "flows/community_id.hpp"

#include <sha1.h>

#include <span>
#include <tuple>

namespace ringway::flows {
namespace {

// The type that answers this one, or that this one answers.
std::optional<std::uint8_t> icmp_counterpart(std::uint8_t protocol, unsigned type) noexcept {
    using Pair = std::array<std::uint8_t, 2>;
    static constexpr std::array<Pair, 5> v4{{{8, 0}, {10, 9}, {13, 14}, {15, 16}, {17, 18}}};
    static constexpr std::array<Pair, 6> v6{{{128, 129}, {130, 131}, {133, 134}, {135, 136}, {139, 140}, {144, 145}}};
    for (const auto [ask, answer] : protocol == ip_protocol::icmp ? std::span<const Pair>(v4) : v6) {
        if (type == ask || type == answer) return type == ask ? answer : ask;
    }
    return std::nullopt;
}

// ICMP's type and its counterpart stand in for ports. The lesser end goes first, unless there is no way back.
FlowKey ordered_key(const Flow& flow) noexcept {
    FlowKey key = flow.key;
    if (flow.icmp) {
        key.src_port = *flow.icmp >> 8U;
        const auto counterpart = icmp_counterpart(key.protocol, key.src_port);
        key.dst_port = counterpart.value_or(*flow.icmp & 0xffU);
        if (!counterpart) return key;
    }
    const bool in_order =
        std::tie(key.src.high, key.src.low, key.src_port) < std::tie(key.dst.high, key.dst.low, key.dst_port);
    return in_order ? key : key.reversed();
}

}  // namespace

void put_community_id(fields::Cursor& out, const Flow& flow) noexcept {
    const FlowKey key = ordered_key(flow);
    std::array<std::byte, 40> input{};
    std::size_t size = 0;
    const auto put = [&](auto... values) { ((store_be(&input[size], values), size += sizeof values), ...); };
    put(std::uint16_t{0});
    if (key.ip_version == 6) {
        put(key.src.high, key.src.low, key.dst.high, key.dst.low);
    } else {
        put(static_cast<std::uint32_t>(key.src.low), static_cast<std::uint32_t>(key.dst.low));
    }
    put(key.protocol, std::uint8_t{0});
    if (flow.icmp || key.protocol == ip_protocol::tcp || key.protocol == ip_protocol::udp ||
        key.protocol == ip_protocol::sctp)
        put(key.src_port, key.dst_port);

    std::array<std::uint8_t, SHA1_DIGEST_LENGTH + 1> digest{};  // the last byte fills the last digit
    SHA1_CTX context;
    SHA1Init(&context);
    SHA1Update(&context, reinterpret_cast<const std::uint8_t*>(input.data()), size);
    SHA1Final(digest.data(), &context);

    constexpr std::string_view base64 = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    out.text("1:");
    for (std::size_t bit = 0; bit < std::size_t{8} * SHA1_DIGEST_LENGTH; bit += 6) {
        const unsigned two_bytes = (unsigned{digest[bit / 8]} << 8U) | digest[(bit / 8) + 1];
        out.text({&base64[(two_bytes >> (10 - (bit % 8))) & 0x3fU], 1});
    }
    out.text("=");
}

}  // namespace ringway::flows
