// An ordinary DPDK program: it takes every mbuf from a pool, gives them back, and says which driver kept them.
// Nothing here names Ringway; see the Makefile.
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_mbuf.h>

#include <stdio.h>
#include <stdlib.h>

enum { pool_size = 1023, cache_size = 32 };

int main(int argc, char** argv) {
    if (rte_eal_init(argc, argv) < 0) rte_exit(EXIT_FAILURE, "cannot start EAL: %s\n", rte_strerror(rte_errno));

    struct rte_mempool* pool =
        rte_pktmbuf_pool_create("packets", pool_size, cache_size, 0, RTE_MBUF_DEFAULT_BUF_SIZE, SOCKET_ID_ANY);
    if (pool == NULL) rte_exit(EXIT_FAILURE, "cannot create the pool: %s\n", rte_strerror(rte_errno));

    struct rte_mbuf* mbufs[pool_size];
    unsigned taken = 0;
    while (taken < pool_size && rte_pktmbuf_alloc_bulk(pool, &mbufs[taken], 1) == 0) ++taken;
    rte_pktmbuf_free_bulk(mbufs, taken);

    printf("driver %s: took %u mbufs, and %u are back\n", rte_mempool_get_ops(pool->ops_index)->name, taken,
           rte_mempool_avail_count(pool));
    rte_mempool_free(pool);
    return rte_eal_cleanup();
}
