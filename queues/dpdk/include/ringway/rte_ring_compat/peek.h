// Stands in for rte_ring_peek.h and rte_ring_peek_zc.h, whose functions reach into DPDK's counters and cells.
#pragma once

#include <ringway/rte_ring_compat/calls.h>

#include <rte_config.h>

struct __attribute__((aligned(RTE_CACHE_LINE_SIZE))) rte_ring_zc_data {
    void* ptr1;
    void* ptr2;   // where the cells go on after the ring has wrapped; otherwise NULL
    unsigned n1;  // how many are at ptr1
};

// clang-format off
#define RINGWAY_RTE_STARTS(kind, burst)                                                                               \
    static inline unsigned rte_ring_enqueue_##kind##_elem_start(struct rte_ring* ring, unsigned n, unsigned* left) {  \
        return ringway_rte_enqueue_start(ring, n, burst, left);                                                       \
    }                                                                                                                 \
    static inline unsigned rte_ring_enqueue_##kind##_start(struct rte_ring* ring, unsigned n, unsigned* left) {       \
        return ringway_rte_enqueue_start(ring, n, burst, left);                                                       \
    }                                                                                                                 \
    static inline unsigned rte_ring_dequeue_##kind##_elem_start(                                                      \
            struct rte_ring* ring, void* items, unsigned size, unsigned n, unsigned* left) {                          \
        return ringway_rte_dequeue_start(ring, items, size, n, burst, left);                                          \
    }                                                                                                                 \
    static inline unsigned rte_ring_dequeue_##kind##_start(                                                           \
            struct rte_ring* ring, void** items, unsigned n, unsigned* left) {                                        \
        return ringway_rte_dequeue_start(ring, (void*)items, sizeof(void*), n, burst, left);                          \
    }

#define RINGWAY_RTE_ZC_STARTS(verb, kind, burst)                                                                      \
    static inline unsigned rte_ring_##verb##_zc_##kind##_elem_start(                                                  \
            struct rte_ring* ring, unsigned size, unsigned n, struct rte_ring_zc_data* cells, unsigned* left) {       \
        return ringway_rte_##verb##_zc_start(ring, size, n, burst, cells, left);                                      \
    }                                                                                                                 \
    static inline unsigned rte_ring_##verb##_zc_##kind##_start(                                                       \
            struct rte_ring* ring, unsigned n, struct rte_ring_zc_data* cells, unsigned* left) {                      \
        return ringway_rte_##verb##_zc_start(ring, sizeof(void*), n, burst, cells, left);                             \
    }

#define RINGWAY_RTE_FINISHES(name, call)                                                                              \
    static inline void rte_ring_##name##_elem_finish(struct rte_ring* ring, unsigned n) { call(ring, n); }            \
    static inline void rte_ring_##name##_finish(struct rte_ring* ring, unsigned n) { call(ring, n); }

RINGWAY_RTE_STARTS(bulk, 0)
RINGWAY_RTE_STARTS(burst, 1)
RINGWAY_RTE_ZC_STARTS(enqueue, bulk, 0)
RINGWAY_RTE_ZC_STARTS(enqueue, burst, 1)
RINGWAY_RTE_ZC_STARTS(dequeue, bulk, 0)
RINGWAY_RTE_ZC_STARTS(dequeue, burst, 1)
RINGWAY_RTE_FINISHES(enqueue_zc, ringway_rte_enqueue_zc_finish)
RINGWAY_RTE_FINISHES(dequeue_zc, ringway_rte_dequeue_finish)
RINGWAY_RTE_FINISHES(dequeue, ringway_rte_dequeue_finish)

#undef RINGWAY_RTE_STARTS
#undef RINGWAY_RTE_ZC_STARTS
#undef RINGWAY_RTE_FINISHES
// clang-format on

static inline void rte_ring_enqueue_elem_finish(struct rte_ring* ring, const void* items, unsigned size, unsigned n) {
    ringway_rte_enqueue_finish(ring, items, size, n);
}

static inline void rte_ring_enqueue_finish(struct rte_ring* ring, void* const* items, unsigned n) {
    ringway_rte_enqueue_finish(ring, (const void*)items, sizeof(void*), n);
}
