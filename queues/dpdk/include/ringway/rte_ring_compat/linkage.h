// DPDK 24.11 and 25.11 declare these two without C linkage. A function keeps the linkage of its first declaration, so
// this header goes before rte_ring_elem.h.
#pragma once

#ifdef __cplusplus
extern "C" {

struct rte_ring;

// __PTRDIFF_TYPE__ is ssize_t, without a header of the C library.
__PTRDIFF_TYPE__ rte_ring_get_memsize_elem(unsigned esize, unsigned count);
struct rte_ring* rte_ring_create_elem(const char* name, unsigned esize, unsigned count, int socket_id, unsigned flags);
}
#endif
