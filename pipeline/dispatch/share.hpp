// Which bucket, output and shard a packet belongs to. Each takes the one hash in its own way, so that the
// packets of one shard or output still spread over all buckets.
#pragma once

#include <ringway/detail/descriptor.hpp>
#include <ringway/flow.hpp>

#include <cstddef>
#include <cstdint>
#include <span>

#include "packet/frame.hpp"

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

// Sets Descriptor::hash for those slots of the two tables.
void set_hashes(std::span<const Slot> slots, Descriptor* descriptors, const Annex* annexes, DispatchKey key) noexcept;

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
