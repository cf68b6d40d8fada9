// A secondary process finds a ring and a pool by name, and sends numbered objects to the primary, which returns
// them to the pool. The pool is far smaller than the count, so both directions have to work.
#include <ringway/mempool.h>

#include <rte_eal.h>
#include <rte_mempool.h>
#include <rte_ring.h>

#include <sched.h>
#include <unistd.h>

enum { pool_size = 100, messages = 10000 };

static void receive(void) {
    struct rte_ring* ring = rte_ring_create("messages", 64, SOCKET_ID_ANY, 0);
    struct rte_mempool* pool = rte_mempool_create_empty("objects", pool_size, sizeof(int), 0, 0, SOCKET_ID_ANY, 0);
    RTE_VERIFY(ring != NULL && pool != NULL);
    RTE_VERIFY(rte_mempool_set_ops_byname(pool, ringway_mempool_ops(), NULL) == 0);
    RTE_VERIFY(rte_mempool_populate_default(pool) == pool_size);
    puts("ready");
    fflush(stdout);

    int in_order = 0;
    for (int i = 0; i < messages; ++i) {
        void* object = NULL;
        while (rte_ring_dequeue(ring, &object) != 0) sched_yield();
        in_order += *(int*)object == i;
        rte_mempool_put(pool, object);
    }
    printf("primary: %d in order, %u in the pool\n", in_order, rte_mempool_avail_count(pool));
}

static void send_all(void) {
    struct rte_ring* ring = rte_ring_lookup("messages");
    struct rte_mempool* pool = rte_mempool_lookup("objects");
    RTE_VERIFY(ring != NULL && pool != NULL);
    for (int i = 0; i < messages; ++i) {
        void* object = NULL;
        while (rte_mempool_get(pool, &object) != 0) sched_yield();
        *(int*)object = i;
        while (rte_ring_enqueue(ring, object) != 0) sched_yield();
    }
    printf("secondary: used driver %s\n", rte_mempool_get_ops(pool->ops_index)->name);
}

int main(int argc, char** argv) {
    alarm(60);  // neither may outlive the other's failure
    RTE_VERIFY(rte_eal_init(argc, argv) >= 0);
    rte_eal_process_type() == RTE_PROC_PRIMARY ? receive() : send_all();
    return 0;
}
