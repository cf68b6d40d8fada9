// Which calls wait for a thread that is held in mid-call? Built on either ring; the argument names a mempool driver.
//
// Other threads know a held thread only by what it has written. So a call is single-stepped, and each state of the
// ring's memory that it passes through is saved. Every other call is then tried from each of those states, and counts
// as waiting if it is still running after far more instructions than it needs. Nothing depends on time or scheduling.
//
// Prints "RING HELD SECOND CALL: ANSWERS". SECOND is a call that a second thread has begun behind the held one, and
// ANSWERS lists what CALL returned over all states, with "waits" among them if it ever did not.
#include <rte_eal.h>
#include <rte_malloc.h>
#include <rte_mempool.h>
#include <rte_ring.h>

#include <setjmp.h>
#include <signal.h>
#include <stdlib.h>

enum { slots = 32, ready = 8, most_steps = 700, most_states = 64, most_bytes = 4096, waits = 63 };
enum side { producer, consumer, observer };

static struct rte_ring* ring;
static struct rte_mempool* pool;
static void* items[slots];

static unsigned nothing(void) { return 0; }
static unsigned enqueue(void) { return rte_ring_enqueue_bulk(ring, items, 2, NULL); }
static unsigned enqueue_too_many(void) { return rte_ring_enqueue_bulk(ring, items, slots - 1, NULL); }
static unsigned dequeue(void) { return rte_ring_dequeue_bulk(ring, items, 2, NULL); }
static unsigned count(void) { return rte_ring_count(ring); }
static unsigned empty(void) { return (unsigned)rte_ring_empty(ring); }
static unsigned put(void) { return rte_mempool_ops_enqueue_bulk(pool, items, 2) == 0; }
static unsigned get(void) { return rte_mempool_ops_dequeue_bulk(pool, items, 2) == 0; }
static unsigned get_too_many(void) { return rte_mempool_ops_dequeue_bulk(pool, items, ready + 3) == 0; }
static unsigned pool_count(void) { return rte_mempool_avail_count(pool); }

static unsigned enqueue_burst(void) {
    unsigned free_space = 0;
    return rte_ring_enqueue_burst(ring, items, slots, &free_space) + free_space;
}

static unsigned dequeue_burst(void) {
    unsigned available = 0;
    return rte_ring_dequeue_burst(ring, items, slots, &available) + available;
}

static unsigned enqueue_peek(void) {
    const unsigned granted = rte_ring_enqueue_burst_start(ring, 2, NULL);
    if (granted != 0) rte_ring_enqueue_finish(ring, items, 1);
    return granted;
}

static unsigned dequeue_peek(void) {
    const unsigned granted = rte_ring_dequeue_burst_start(ring, items, 2, NULL);
    if (granted != 0) rte_ring_dequeue_finish(ring, 1);
    return granted;
}

struct call {
    const char* name;
    unsigned (*run)(void);
    enum side side;
};

#define CALL(function, side) {#function, function, side}

// The first three are also the second thread's. Only single-threaded and HTS rings have the last two.
static const struct call ring_calls[] = {
    CALL(nothing, observer),       CALL(enqueue, producer),       CALL(dequeue, consumer),
    CALL(enqueue_burst, producer), CALL(dequeue_burst, consumer), CALL(enqueue_too_many, producer),
    CALL(count, observer),         CALL(empty, observer),         CALL(enqueue_peek, producer),
    CALL(dequeue_peek, consumer),
};
static const struct call pool_calls[] = {
    CALL(nothing, observer),      CALL(put, producer),        CALL(get, consumer),
    CALL(get_too_many, consumer), CALL(pool_count, observer),
};

static void* memory;
static size_t bytes;
static char states[most_states][most_bytes];
static volatile unsigned state_count, steps, saving;
static sigjmp_buf abandon;

static void on_step(int signal) {
    (void)signal;
    if (saving && memcmp(states[state_count - 1], memory, bytes) != 0) {
        RTE_VERIFY(state_count < most_states);
        memcpy(states[state_count++], memory, bytes);
    }
    if (++steps == most_steps) siglongjmp(abandon, 1);
}

// A function of its own, since the push would overwrite a caller's red zone.
static __attribute__((noinline)) void toggle_trap_flag(void) {
    __asm__ volatile("pushfq; xorq $0x100, (%%rsp); popfq" : : : "memory", "cc");
}

static unsigned step_through(const struct call* call) {
    steps = 0;
    if (sigsetjmp(abandon, 0) != 0) return waits;
    toggle_trap_flag();
    const unsigned answer = call->run();
    toggle_trap_flag();
    return answer;
}

static int clash(const struct call* one, const struct call* other) {
    return one->side == other->side && one->side != observer;
}

// `answers` has a set of bits for each of the calls.
static void try_calls(const struct call* held, const struct call* second, const struct call* calls, size_t call_count,
                      int single, uint64_t* answers) {
    static char behind_second[most_bytes];
    for (unsigned state = 0; state < state_count; ++state) {
        memcpy(memory, states[state], bytes);
        step_through(second);
        memcpy(behind_second, memory, bytes);
        for (size_t i = 1; i < call_count; ++i) {
            if (single && clash(held, &calls[i])) continue;
            memcpy(memory, behind_second, bytes);
            answers[i] |= UINT64_C(1) << step_through(&calls[i]);
        }
    }
}

// `single`: each side is for one thread at a time.
static void hold_each_call(const char* name, const struct call* calls, size_t call_count, int single) {
    RTE_VERIFY(bytes <= most_bytes);
    memcpy(states[0], memory, bytes);
    for (const struct call* held = calls + 1; held != calls + call_count; ++held) {
        memcpy(memory, states[0], bytes);
        state_count = saving = 1;
        RTE_VERIFY(step_through(held) != waits);
        saving = 0;
        for (const struct call* second = calls; second != calls + 3; ++second) {
            // A second thread shows something new only behind the held one.
            if (second != calls && (single || !clash(held, second))) continue;
            uint64_t answers[RTE_DIM(ring_calls)] = {0};
            try_calls(held, second, calls, call_count, single, answers);
            for (size_t i = 1; i < call_count; ++i) {
                printf("%s %s %s %s:", name, held->name, second->name, calls[i].name);
                for (unsigned answer = 0; answer < waits; ++answer) {
                    if ((answers[i] >> answer & 1) != 0) printf(" %u", answer);
                }
                puts((answers[i] >> waits) != 0 ? " waits" : "");
            }
        }
    }
}

static void hold_ring_calls(const char* name, unsigned flags, int peeks) {
    bytes = (size_t)rte_ring_get_memsize(slots);
    memory = ring = rte_zmalloc(NULL, bytes, 0);
    RTE_VERIFY(ring != NULL && rte_ring_init(ring, name, slots, flags) == 0);
    RTE_VERIFY(rte_ring_enqueue_bulk(ring, items, ready, NULL) == ready);
    hold_each_call(name, ring_calls, RTE_DIM(ring_calls) - (peeks ? 0 : 2), (flags & RING_F_SP_ENQ) != 0);
}

static void hold_pool_calls(const char* driver) {
    pool = rte_mempool_create_empty("pool", slots - 1, sizeof(int), 0, 0, SOCKET_ID_ANY, 0);
    RTE_VERIFY(pool != NULL && rte_mempool_set_ops_byname(pool, driver, NULL) == 0);
    RTE_VERIFY(rte_mempool_populate_default(pool) == slots - 1);
    RTE_VERIFY(rte_mempool_ops_dequeue_bulk(pool, items, slots - 1 - ready) == 0);
    memory = pool->pool_data;
    RTE_VERIFY(rte_malloc_validate(memory, &bytes) == 0);
    hold_each_call("pool", pool_calls, RTE_DIM(pool_calls), 0);
}

int main(int argc, char** argv) {
    const char* const driver = argv[argc - 1];
    RTE_VERIFY(rte_eal_init(argc - 1, argv) >= 0);
    const struct sigaction action = {.sa_handler = on_step, .sa_flags = SA_NODEFER};
    RTE_VERIFY(sigaction(SIGTRAP, &action, NULL) == 0);

    hold_ring_calls("single", RING_F_SP_ENQ | RING_F_SC_DEQ, 1);
    hold_ring_calls("multi", 0, 0);
    hold_ring_calls("rts", RING_F_MP_RTS_ENQ | RING_F_MC_RTS_DEQ, 0);
    hold_ring_calls("hts", RING_F_MP_HTS_ENQ | RING_F_MC_HTS_DEQ, 1);
    hold_pool_calls(driver);
    return 0;
}
