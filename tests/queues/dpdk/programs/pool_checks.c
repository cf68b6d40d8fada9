// What the mempool driver owes DPDK beyond DPDK's own tests. Wants four lcores.
#include <ringway/mempool.h>

#include <rte_eal.h>
#include <rte_launch.h>
#include <rte_mempool.h>

enum { lcores = 4, most = 16, pool_size = lcores * most, rounds = 300000 };

static struct rte_mempool* make_pool(unsigned flags) {
    struct rte_mempool* pool = rte_mempool_create_empty("pool", pool_size, sizeof(int), 0, 0, SOCKET_ID_ANY, flags);
    RTE_VERIFY(pool != NULL && rte_mempool_set_ops_byname(pool, ringway_mempool_ops(), NULL) == 0);
    RTE_VERIFY(rte_mempool_populate_default(pool) == pool_size);
    return pool;
}

static void check_limits(unsigned flags) {
    struct rte_mempool* pool = make_pool(flags);
    void* objects[pool_size + 1] = {0};
    RTE_VERIFY(rte_mempool_ops_dequeue_bulk(pool, objects, pool_size + 1) == -ENOBUFS);
    RTE_VERIFY(objects[0] == NULL && rte_mempool_full(pool));
    RTE_VERIFY(rte_mempool_ops_dequeue_bulk(pool, objects, 0) == 0);
    RTE_VERIFY(rte_mempool_ops_dequeue_bulk(pool, objects, pool_size) == 0 && rte_mempool_empty(pool));
    RTE_VERIFY(rte_mempool_ops_enqueue_bulk(pool, objects, pool_size) == 0 && rte_mempool_full(pool));
    RTE_VERIFY(rte_mempool_ops_enqueue_bulk(pool, objects, 1) == -ENOBUFS);  // a double free does not hang
    rte_mempool_free(pool);
}

// The pool has just enough for all lcores and its ring has no spare cell, so a call that gave up on a pre-empted
// thread would fail here.
static int borrow_and_return(void* pool) {
    for (unsigned round = 0; round < rounds; ++round) {
        void* objects[most];
        const unsigned count = 1 + (round % most);
        RTE_VERIFY(rte_mempool_ops_dequeue_bulk(pool, objects, count) == 0);
        RTE_VERIFY(rte_mempool_ops_enqueue_bulk(pool, objects, count) == 0);
    }
    return 0;
}

static void check_sharing(void) {
    struct rte_mempool* pool = make_pool(0);
    rte_eal_mp_remote_launch(borrow_and_return, pool, CALL_MAIN);
    rte_eal_mp_wait_lcore();

    void* objects[pool_size];
    RTE_VERIFY(rte_mempool_get_bulk(pool, objects, pool_size) == 0 && rte_mempool_empty(pool));
    for (int i = 0; i < pool_size; ++i) {
        for (int j = 0; j < i; ++j) RTE_VERIFY(objects[i] != objects[j]);
    }
    rte_mempool_free(pool);
}

int main(int argc, char** argv) {
    RTE_VERIFY(rte_eal_init(argc, argv) >= 0 && rte_lcore_count() == lcores);
    int registered = 0;
    for (unsigned i = 0; i < rte_mempool_ops_table.num_ops; ++i) {
        registered += strcmp(rte_mempool_ops_table.ops[i].name, "ringway") == 0;
    }
    check_limits(0);
    check_limits(RTE_MEMPOOL_F_SP_PUT);
    check_limits(RTE_MEMPOOL_F_SC_GET);
    check_limits(RTE_MEMPOOL_F_SP_PUT | RTE_MEMPOOL_F_SC_GET);
    check_sharing();
    printf("registered %d time\n", registered);
    return rte_eal_cleanup();
}
