// A drop-in ring in memory: DPDK's struct, which describes it to the program, and then the body, which does the work.
#pragma once

#include <ringway/rte_ring_compat/linkage.h>

#include "flat_ring.hpp"
#include "ring_tag.hpp"

#include <rte_debug.h>
#include <rte_ring.h>

#include <cstddef>
#include <cstdint>

namespace ringway::detail {

struct RteRingBody {
    static constexpr std::size_t memory_size(std::size_t slots, std::size_t item_size) noexcept {
        const std::size_t padding = alignof(RteRingBody);
        const std::size_t bytes = sizeof(rte_ring) + padding + (sizeof(RteRingBody) - sizeof(FlatRing)) +
                                  FlatRing::memory_size(slots, item_size);
        return (bytes + RTE_CACHE_LINE_MASK) & ~std::size_t{RTE_CACHE_LINE_MASK};
    }

    // The caller's memory need not be as well aligned as the body.
    static RteRingBody* behind(const rte_ring* head) noexcept {
        auto* const end = reinterpret_cast<std::byte*>(const_cast<rte_ring*>(head) + 1);
        return reinterpret_cast<RteRingBody*>(end +
                                              (-reinterpret_cast<std::uintptr_t>(end) & (alignof(RteRingBody) - 1)));
    }

    RingTag tag;
    FlatRing ring;  // last, since its marks and cells follow it
};

// A real ring can get here unseen by the compiler: through a void*, or from a file built without the drop-in.
inline FlatRing& body_of(const rte_ring* head) noexcept {
    RteRingBody* const body = RteRingBody::behind(head);
    if (!body->tag.was_set()) [[unlikely]] {
        rte_panic("ringway: ring '%.*s' was not made by the drop-in; build all of its users with rte_ring_compat.h\n",
                  static_cast<int>(sizeof head->name), head->name);
    }
    return body->ring;
}

}  // namespace ringway::detail
