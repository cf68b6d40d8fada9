// Which worker, output and shard a packet belongs to. Each takes the one hash in its own way, so that the
// packets of one shard or output still spread over all workers.
#pragma once

#include <ringway/detail/descriptor.hpp>
#include <ringway/flow.hpp>

#include <cstddef>
#include <cstdint>

namespace ringway::detail {

// What the hash covers.
struct DispatchKey {
    bool outer = false;
    bool hosts = false;
};

inline std::uint32_t dispatch_hash(const Descriptor& packet, const Annex& annex, DispatchKey by) noexcept {
    const auto hash = [by](const FlowKey& key) {
        return static_cast<std::uint32_t>(flow_hash(by.hosts ? key.hosts() : key) >> 32U);
    };
    if (!by.outer && (packet.flags & flag::ipv4_flow) != 0) [[likely]]
        return hash(flow_of(packet, annex));
    const FlowKey key = by.outer ? outer_flow_of(packet, annex) : flow_of(packet, annex);
    // Frames without IP go by their EtherType, which their duplicates share.
    return key.ip_version != 0 ? hash(key) : static_cast<std::uint32_t>(mix(packet.ether_type, odd_constants[0]));
}

constexpr std::size_t worker_share(std::uint32_t hash, std::size_t count) noexcept {
    return (hash * std::uint64_t{count}) >> 32U;
}

constexpr std::size_t output_share(std::uint32_t hash, std::size_t count) noexcept {
    return worker_share(static_cast<std::uint32_t>(mix(hash, odd_constants[1])), count);
}

// Machines that split a feed rely on this never changing.
constexpr std::size_t shard_share(std::uint32_t hash, std::size_t count) noexcept {
    return worker_share(static_cast<std::uint32_t>(mix(hash, odd_constants[2])), count);
}

}  // namespace ringway::detail
