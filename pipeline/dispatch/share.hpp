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

[[gnu::always_inline]] inline std::uint32_t dispatch_hash(const FlowKey& flow, bool hosts) noexcept {
    return static_cast<std::uint32_t>(flow_hash(hosts ? flow.hosts() : flow) >> 32U);
}

inline std::uint32_t dispatch_hash(const Descriptor& packet, const Annex& annex, DispatchKey by) noexcept {
    const FlowKey flow = by.outer ? outer_flow_of(packet, annex) : packet.flow;
    // Frames without IP go by their EtherType, which their duplicates share.
    return flow.ip_version != 0 ? dispatch_hash(flow, by.hosts)
                                : static_cast<std::uint32_t>(mix(packet.ether_type, odd_constants[0]));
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
