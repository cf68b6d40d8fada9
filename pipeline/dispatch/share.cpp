#include "dispatch/share.hpp"

namespace ringway::detail {
namespace {

[[gnu::always_inline]] inline std::uint32_t hash_of(const FlowKey& flow, std::uint16_t ether_type) noexcept {
    // Frames without IP go by their EtherType, which their duplicates share.
    if (flow.ip_version == 0) [[unlikely]]
        return static_cast<std::uint32_t>(mix(ether_type, odd_constants[0]));
    return static_cast<std::uint32_t>(flow_hash(flow) >> 32U);
}

}  // namespace

void set_hashes(std::span<const Slot> slots, Descriptor* descriptors, const Annex* annexes, DispatchKey key) noexcept {
    if (!key.outer && !key.hosts) [[likely]] {
        for (const Slot slot : slots)
            descriptors[slot].hash = hash_of(descriptors[slot].flow, descriptors[slot].ether_type);
        return;
    }
    for (const Slot slot : slots) {
        Descriptor& packet = descriptors[slot];
        const FlowKey& flow = key.outer ? outer_flow_of(packet, annexes[slot]) : packet.flow;
        packet.hash = hash_of(key.hosts ? flow.hosts() : flow, packet.ether_type);
    }
}

}  // namespace ringway::detail
