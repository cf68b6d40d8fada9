// What the inline functions of rte_ring_compat.h call in libringway-rte. Not for direct use.
#pragma once

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

struct rte_ring;
struct rte_ring_zc_data;

// `burst` is an rte_ring_queue_behavior: 0 for all or none. `left` is rte_ring's free_space or available.
unsigned ringway_rte_enqueue_alone(struct rte_ring* ring, const void* items, unsigned size, unsigned n, unsigned burst,
                                   unsigned* left);
unsigned ringway_rte_enqueue_shared(struct rte_ring* ring, const void* items, unsigned size, unsigned n, unsigned burst,
                                    unsigned* left);
unsigned ringway_rte_dequeue_alone(struct rte_ring* ring, void* items, unsigned size, unsigned n, unsigned burst,
                                   unsigned* left);
unsigned ringway_rte_dequeue_shared(struct rte_ring* ring, void* items, unsigned size, unsigned n, unsigned burst,
                                    unsigned* left);

unsigned ringway_rte_enqueue_start(struct rte_ring* ring, unsigned n, unsigned burst, unsigned* left);
unsigned ringway_rte_dequeue_start(struct rte_ring* ring, void* items, unsigned size, unsigned n, unsigned burst,
                                   unsigned* left);
unsigned ringway_rte_enqueue_zc_start(struct rte_ring* ring, unsigned size, unsigned n, unsigned burst,
                                      struct rte_ring_zc_data* cells, unsigned* left);
unsigned ringway_rte_dequeue_zc_start(struct rte_ring* ring, unsigned size, unsigned n, unsigned burst,
                                      struct rte_ring_zc_data* cells, unsigned* left);
void ringway_rte_enqueue_finish(struct rte_ring* ring, const void* items, unsigned size, unsigned n);
void ringway_rte_enqueue_zc_finish(struct rte_ring* ring, unsigned n);
void ringway_rte_dequeue_finish(struct rte_ring* ring, unsigned n);

unsigned ringway_rte_ring_count(const struct rte_ring* ring);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif
