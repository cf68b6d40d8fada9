// Which bucket, output and shard a packet belongs to. Each takes the one hash in its own way, so that the
// packets of one shard or output still spread over all buckets.
#pragma once

#include <ringway/detail/descriptor.hpp>
#include <ringway/flow.hpp>

#include <cstddef>
#include <cstdint>
#include <span>

#include "dispatch/descriptor_table.hpp"
#include "dispatch/dispatcher.hpp"

namespace ringway::detail {

struct Shard {
    std::size_t index = 0;
    std::size_t count = 1;

    friend bool operator==(const Shard&, const Shard&) = default;
};

// What the hash covers.
struct DispatchKey {
    bool outer = false;
    bool hosts = false;
    bool stable = true;  // it must be flow_hash, since the shares show outside the run
};

// Sets Descriptor::hash for those slots.
void set_hashes(std::span<const Slot> slots, DescriptorTable::View table, DispatchKey key) noexcept;
// The same, and adds each to the ring of its worker_share().
void hash_and_deal(std::span<const Slot> slots, DescriptorTable::View table, DispatchKey key,
                   Dispatcher& dispatcher) noexcept;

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
