// An ordinary rte_ring program: the main lcore hands numbers to the others, which add up their squares.
// Nothing here names Ringway; see the Makefile.
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_launch.h>
#include <rte_ring.h>

#include <inttypes.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>

enum { numbers = 1000000, burst = 32 };

static atomic_bool all_sent;
static _Atomic uint64_t total;

static int add_squares(void* ring) {
    uint64_t sum = 0;
    for (;;) {
        const bool last_look = all_sent;
        uint64_t items[burst];
        const unsigned count = rte_ring_dequeue_burst_elem(ring, items, sizeof items[0], burst, NULL);
        for (unsigned i = 0; i < count; ++i) sum += items[i] * items[i];
        if (count != 0) continue;
        if (last_look) break;
        sched_yield();
    }
    total += sum;
    return 0;
}

int main(int argc, char** argv) {
    if (rte_eal_init(argc, argv) < 0) rte_exit(EXIT_FAILURE, "cannot start EAL: %s\n", rte_strerror(rte_errno));
    if (rte_lcore_count() < 2) rte_exit(EXIT_FAILURE, "one lcore is too few; give two or more\n");

    struct rte_ring* ring = rte_ring_create_elem("numbers", sizeof(uint64_t), 1024, SOCKET_ID_ANY, RING_F_SP_ENQ);
    if (ring == NULL) rte_exit(EXIT_FAILURE, "cannot create the ring: %s\n", rte_strerror(rte_errno));

    rte_eal_mp_remote_launch(add_squares, ring, SKIP_MAIN);
    for (uint64_t first = 0; first < numbers; first += burst) {
        uint64_t items[burst];
        for (unsigned i = 0; i < burst; ++i) items[i] = first + i;
        while (rte_ring_enqueue_bulk_elem(ring, items, sizeof items[0], burst, NULL) == 0) sched_yield();
    }
    all_sent = true;
    rte_eal_mp_wait_lcore();

    printf("sum of squares: %" PRIu64 "\n", (uint64_t)total);
    rte_ring_dump(stdout, ring);
    rte_ring_free(ring);
    return rte_eal_cleanup();
}
