#include "dispatch/share.hpp"

#ifdef __x86_64__
#include <wmmintrin.h>
#endif

#include <bit>

namespace ringway::detail {
namespace {

[[gnu::always_inline]] inline std::uint32_t hash_of(const FlowKey& flow, std::uint16_t ether_type) noexcept {
    // Frames without IP go by their EtherType, which their duplicates share.
    if (flow.ip_version == 0) [[unlikely]]
        return static_cast<std::uint32_t>(mix(ether_type, odd_constants[0]));
    return static_cast<std::uint32_t>(flow_hash(flow) >> 32U);
}

#ifdef __x86_64__
// Takes a third of flow_hash's time. The sums are the same for both directions, and after two rounds of AES each of
// their bits has reached every bit of the result.
template <class Take>
[[gnu::target("aes")]] void hash_quickly(std::span<const Slot> slots, const Descriptor* descriptors,
                                         Take take) noexcept {
    for (const Slot slot : slots) {
        const FlowKey& flow = descriptors[slot].flow;
        const __m128i addresses = _mm_add_epi64(std::bit_cast<__m128i>(flow.src), std::bit_cast<__m128i>(flow.dst));
        const __m128i ports = _mm_cvtsi32_si128(flow.src_port + flow.dst_port);
        const __m128i mixed = _mm_aesenc_si128(_mm_aesenc_si128(_mm_xor_si128(addresses, ports), ports), ports);
        take(slot, static_cast<std::uint32_t>(_mm_cvtsi128_si32(mixed)));
    }
}
#endif

// Calls take(slot, hash) for each.
template <class Take>
void hash_each(std::span<const Slot> slots, DescriptorTable::View table, DispatchKey key, Take take) noexcept {
    if (!key.outer && !key.hosts) [[likely]] {
#ifdef __x86_64__
        if (!key.stable && __builtin_cpu_supports("aes")) return hash_quickly(slots, table.descriptors, take);
#endif
        for (const Slot slot : slots)
            take(slot, hash_of(table.descriptors[slot].flow, table.descriptors[slot].ether_type));
        return;
    }
    for (const Slot slot : slots) {
        const Descriptor& packet = table.descriptors[slot];
        const FlowKey& flow = key.outer ? outer_flow_of(packet, table.annexes[slot]) : packet.flow;
        take(slot, hash_of(key.hosts ? flow.hosts() : flow, packet.ether_type));
    }
}

}  // namespace

void set_hashes(std::span<const Slot> slots, DescriptorTable::View table, DispatchKey key) noexcept {
    hash_each(slots, table, key, [table](Slot slot, std::uint32_t hash) { table.descriptors[slot].hash = hash; });
}

void hash_and_deal(std::span<const Slot> slots, DescriptorTable::View table, DispatchKey key,
                   Dispatcher& dispatcher) noexcept {
    hash_each(slots, table, key,
              [table, adder = dispatcher.adder(), rings = dispatcher.rings()](Slot slot, std::uint32_t hash) {
                  table.descriptors[slot].hash = hash;
                  adder.add(worker_share(hash, rings), slot);
              });
}

}  // namespace ringway::detail
