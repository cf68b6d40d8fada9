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
[[gnu::target("aes")]] void set_quick_hashes(std::span<const Slot> slots, Descriptor* descriptors) noexcept {
    for (const Slot slot : slots) {
        const FlowKey& flow = descriptors[slot].flow;
        const __m128i addresses = _mm_add_epi64(std::bit_cast<__m128i>(flow.src), std::bit_cast<__m128i>(flow.dst));
        const __m128i ports = _mm_cvtsi32_si128(flow.src_port + flow.dst_port);
        const __m128i mixed = _mm_aesenc_si128(_mm_aesenc_si128(_mm_xor_si128(addresses, ports), ports), ports);
        descriptors[slot].hash = static_cast<std::uint32_t>(_mm_cvtsi128_si32(mixed));
    }
}
#endif

}  // namespace

void set_hashes(std::span<const Slot> slots, Descriptor* descriptors, const Annex* annexes, DispatchKey key) noexcept {
    if (!key.outer && !key.hosts) [[likely]] {
#ifdef __x86_64__
        if (!key.stable && __builtin_cpu_supports("aes")) return set_quick_hashes(slots, descriptors);
#endif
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
