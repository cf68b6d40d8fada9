// Calls every rte_ring function in a seeded order and prints all that can be seen of each call.
// Built on the real ring and on the drop-in, it must print the same.
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_ring.h>

#include <stdbool.h>
#include <stdlib.h>

enum { most_items = 80, widest_item = 72, steps_per_ring = 250, untouched = 0xabcd };

static uint64_t random_state;

static unsigned below(unsigned bound) {
    random_state = (random_state * 6364136223846793005U) + 1442695040888963407U;
    return (unsigned)(random_state >> 33) % bound;
}

// Prints the function's name and calls it.
#define CALL(function, ...) (printf(" " #function), function(__VA_ARGS__))
#define SHOW(function, ...) printf("=%d", (int)CALL(function, __VA_ARGS__))
#define EITHER(first, second) (below(2) ? (first) : (second))

// One call's arguments.
struct step {
    struct rte_ring* ring;
    unsigned size;
    unsigned n;
    union {
        void* items;
        void** table;
    };
    unsigned* left;
    bool pointers;  // use the form for pointers, not the _elem one
};

#define MOVE(s, name)                                                     \
    ((s)->pointers ? CALL(name, (s)->ring, (s)->table, (s)->n, (s)->left) \
                   : CALL(name##_elem, (s)->ring, (s)->items, (s)->size, (s)->n, (s)->left))
#define MOVE_MANY(s, name) (int)EITHER(MOVE(s, name##_bulk), MOVE(s, name##_burst))
#define ONE(s, name, item) \
    ((s)->pointers ? CALL(name, (s)->ring, item) : CALL(name##_elem, (s)->ring, (s)->items, (s)->size))
#define ZC_START(s, name, cells)                                             \
    ((s)->pointers ? CALL(name##_start, (s)->ring, (s)->n, cells, (s)->left) \
                   : CALL(name##_elem_start, (s)->ring, (s)->size, (s)->n, cells, (s)->left))
#define FINISH(s, name, n) ((s)->pointers ? CALL(name##_finish, (s)->ring, n) : CALL(name##_elem_finish, (s)->ring, n))

// An RTS end has its own layout in DPDK, so it takes only its own calls. The other kinds take each other's.
static int enqueue(const struct step* s) {
    void* const item = s->pointers ? *s->table : NULL;
    const bool rts = rte_ring_get_prod_sync_type(s->ring) == RTE_RING_SYNC_MT_RTS;
    switch (below(rts ? 3 : 7)) {
        case 0: return ONE(s, rte_ring_enqueue, item);
        case 1: return MOVE_MANY(s, rte_ring_enqueue);
        case 2: return rts ? MOVE_MANY(s, rte_ring_mp_rts_enqueue) : MOVE_MANY(s, rte_ring_mp_hts_enqueue);
        case 3: return ONE(s, rte_ring_sp_enqueue, item);
        case 4: return ONE(s, rte_ring_mp_enqueue, item);
        case 5: return MOVE_MANY(s, rte_ring_sp_enqueue);
        default: return MOVE_MANY(s, rte_ring_mp_enqueue);
    }
}

static int dequeue(const struct step* s) {
    const bool rts = rte_ring_get_cons_sync_type(s->ring) == RTE_RING_SYNC_MT_RTS;
    switch (below(rts ? 3 : 7)) {
        case 0: return ONE(s, rte_ring_dequeue, s->table);
        case 1: return MOVE_MANY(s, rte_ring_dequeue);
        case 2: return rts ? MOVE_MANY(s, rte_ring_mc_rts_dequeue) : MOVE_MANY(s, rte_ring_mc_hts_dequeue);
        case 3: return ONE(s, rte_ring_sc_dequeue, s->table);
        case 4: return ONE(s, rte_ring_mc_dequeue, s->table);
        case 5: return MOVE_MANY(s, rte_ring_sc_dequeue);
        default: return MOVE_MANY(s, rte_ring_mc_dequeue);
    }
}

// All of what was started, part of it, or one too many.
static unsigned to_finish(const struct step* s, unsigned started) {
    printf(" meanwhile=%u", rte_ring_count(s->ring));
    return EITHER(started, below(started + 2));
}

static int enqueue_in_two_steps(const struct step* s) {
    const unsigned started = s->pointers ? EITHER(CALL(rte_ring_enqueue_bulk_start, s->ring, s->n, s->left),
                                                  CALL(rte_ring_enqueue_burst_start, s->ring, s->n, s->left))
                                         : EITHER(CALL(rte_ring_enqueue_bulk_elem_start, s->ring, s->n, s->left),
                                                  CALL(rte_ring_enqueue_burst_elem_start, s->ring, s->n, s->left));
    const unsigned n = to_finish(s, started);
    s->pointers ? CALL(rte_ring_enqueue_finish, s->ring, s->table, n)
                : CALL(rte_ring_enqueue_elem_finish, s->ring, s->items, s->size, n);
    return (int)started;
}

static unsigned start_dequeue(const struct step* s) {
    return s->pointers ? EITHER(CALL(rte_ring_dequeue_bulk_start, s->ring, s->table, s->n, s->left),
                                CALL(rte_ring_dequeue_burst_start, s->ring, s->table, s->n, s->left))
                       : EITHER(CALL(rte_ring_dequeue_bulk_elem_start, s->ring, s->items, s->size, s->n, s->left),
                                CALL(rte_ring_dequeue_burst_elem_start, s->ring, s->items, s->size, s->n, s->left));
}

static int dequeue_in_two_steps(const struct step* s) {
    unsigned started = start_dequeue(s);
    if (rte_ring_is_cons_single(s->ring) && below(4) == 0) started += start_dequeue(s);
    const unsigned n = to_finish(s, started);
    FINISH(s, rte_ring_dequeue, n);
    return (int)started;
}

static int zero_copy(const struct step* s, bool in) {
    struct rte_ring_zc_data cells = {.n1 = untouched};
    const unsigned started =
        in ? EITHER(ZC_START(s, rte_ring_enqueue_zc_bulk, &cells), ZC_START(s, rte_ring_enqueue_zc_burst, &cells))
           : EITHER(ZC_START(s, rte_ring_dequeue_zc_bulk, &cells), ZC_START(s, rte_ring_dequeue_zc_burst, &cells));
    printf(" n1=%u ptr1=%d ptr2=%d", cells.n1, cells.ptr1 != NULL, cells.ptr2 != NULL);
    for (size_t i = 0; i < started; ++i) {
        char* const cell =
            i < cells.n1 ? (char*)cells.ptr1 + (i * s->size) : (char*)cells.ptr2 + ((i - cells.n1) * s->size);
        char* const item = (char*)s->items + (i * s->size);
        memcpy(in ? cell : item, in ? item : cell, s->size);
    }
    const unsigned n = to_finish(s, started);
    in ? FINISH(s, rte_ring_enqueue_zc, n) : FINISH(s, rte_ring_dequeue_zc, n);
    return (int)started;
}

static void take_step(struct rte_ring* ring, unsigned size) {
    static _Alignas(16) unsigned char buffer[((most_items + 2) * widest_item) + 16];
    unsigned left = untouched;
    struct step s = {.ring = ring, .size = size};
    s.n = EITHER(below(4), below(RTE_MIN(ring->capacity + 3, (unsigned)most_items)));
    s.left = EITHER(&left, NULL);
    s.pointers = size == sizeof(void*) && below(2);
    s.items = buffer + (s.pointers ? 0 : below(8));

    // One item beyond the call's, to catch a write that goes too far.
    const unsigned bytes = ((s.n + 2) * size) + 8;
    const bool zeros = below(8) == 0;
    for (unsigned i = 0; i < bytes; ++i) buffer[i] = zeros ? 0 : (unsigned char)below(256);

    const unsigned kind = below(5);
    const bool in = below(2);
    const int result = kind == 0   ? zero_copy(&s, in)
                       : kind == 1 ? (in ? enqueue_in_two_steps : dequeue_in_two_steps)(&s)
                                   : (in ? enqueue : dequeue)(&s);
    uint32_t digest = 0;
    for (unsigned i = 0; i < bytes; ++i) digest = (digest * 31) + buffer[i];
    printf(" n=%u -> %d left=%u items=%x", s.n, result, left, digest);

    // Only now and then, since counting moves state that the other calls must also do without.
    if (below(8) == 0) {
        SHOW(rte_ring_count, ring);
        SHOW(rte_ring_free_count, ring);
        SHOW(rte_ring_empty, ring);
        SHOW(rte_ring_full, ring);
    }
    if (below(200) == 0) CALL(rte_ring_reset, ring);
    printf("\n");
}

static void describe(struct rte_ring* ring) {
    printf(" name=%s flags=%x mask=%x memzone=%d", ring->name, ring->flags, ring->mask, ring->memzone != NULL);
    SHOW(rte_ring_get_size, ring);
    SHOW(rte_ring_get_capacity, ring);
    SHOW(rte_ring_free_count, ring);
    SHOW(rte_ring_get_prod_sync_type, ring);
    SHOW(rte_ring_get_cons_sync_type, ring);
    SHOW(rte_ring_is_prod_single, ring);
    SHOW(rte_ring_is_cons_single, ring);
    for (int pass = 0; pass < 2; ++pass) {
        SHOW(rte_ring_get_prod_htd_max, ring);
        SHOW(rte_ring_get_cons_htd_max, ring);
        SHOW(rte_ring_set_prod_htd_max, ring, 5);
        SHOW(rte_ring_set_cons_htd_max, ring, 6);
    }
    printf("\n");
}

static void exercise(struct rte_ring* ring, unsigned size) {
    describe(ring);
    for (int step = 0; step < steps_per_ring; ++step) take_step(ring, size);
}

// The ring gets exactly the bytes that it asks for, between two fences.
static void exercise_in_own_memory(unsigned size, unsigned count, unsigned flags) {
    const unsigned slots = (flags & RING_F_EXACT_SZ) != 0 ? rte_align32pow2(count + 1) : count;
    const size_t bytes =
        size == sizeof(void*) ? CALL(rte_ring_get_memsize, slots) : CALL(rte_ring_get_memsize_elem, size, slots);
    const size_t before = RTE_CACHE_LINE_SIZE * (size_t)(1 + below(2));
    const size_t all = RTE_ALIGN(before + bytes + 1, 256);
    unsigned char* const memory = memset(aligned_alloc(256, all), 0xee, all);
    struct rte_ring* const ring = (struct rte_ring*)(memory + before);

    SHOW(rte_ring_init, ring, "own", count, flags);
    printf(" found=%d", rte_ring_lookup("own") != NULL);
    exercise(ring, size);
    for (size_t i = 0; i < all; ++i) RTE_VERIFY(memory[i] == 0xee || (i >= before && i < before + bytes));
    if (below(20) == 0) rte_ring_free(ring);  // refused
    free(memory);
}

static void exercise_created(unsigned size, unsigned count, unsigned flags) {
    struct rte_ring* const ring = size == sizeof(void*)
                                      ? CALL(rte_ring_create, "made", count, SOCKET_ID_ANY, flags)
                                      : CALL(rte_ring_create_elem, "made", size, count, SOCKET_ID_ANY, flags);
    printf(" found=%d", CALL(rte_ring_lookup, "made") == ring);
    exercise(ring, size);
    CALL(rte_ring_free, ring);
}

static void try_arguments(const char* name, unsigned size, unsigned count, int socket, unsigned flags) {
    rte_errno = 0;
    struct rte_ring* const ring = rte_ring_create_elem(name, size, count, socket, flags);
    printf("create '%s' %u %u %d %x: made=%d errno=%d", name, size, count, socket, flags, ring != NULL, rte_errno);
    rte_errno = 0;
    const bool found = rte_ring_lookup(name) != NULL;
    printf(" found=%d errno=%d memsize=%zd", found, rte_errno, RTE_MIN(rte_ring_get_memsize_elem(size, count), 0));
    if (ring != NULL) describe(ring);
    rte_ring_free(ring);

    static _Alignas(RTE_CACHE_LINE_SIZE) char memory[1 << 14];
    if (count <= 64) SHOW(rte_ring_init, (struct rte_ring*)memory, name, count, flags);
    printf("\n");
}

static void try_bad_arguments(void) {
    struct rte_ring* const taken = rte_ring_create("taken", 4, SOCKET_ID_ANY, 0);
    const char* const names[] = {"", "taken", "twenty-eight characters long", "twenty-nine characters long.."};
    for (size_t i = 0; i < RTE_DIM(names); ++i) try_arguments(names[i], 8, 4, SOCKET_ID_ANY, 0);
    for (unsigned size = 0; size < 10; ++size) try_arguments("size", size, 4, SOCKET_ID_ANY, 0);
    for (unsigned flags = 0; flags <= 0x81; ++flags) try_arguments("flags", 8, 4, SOCKET_ID_ANY, flags);
    const unsigned counts[] = {0, 1, 3, 4097, 1U << 30, RTE_RING_SZ_MASK, 1U << 31, UINT32_MAX};
    for (size_t i = 0; i < RTE_DIM(counts); ++i) {
        try_arguments("count", 8, counts[i], SOCKET_ID_ANY, 0);
        try_arguments("count", 8, counts[i], SOCKET_ID_ANY, RING_F_EXACT_SZ);
    }
    try_arguments("socket", 8, 4, -7, 0);

    CALL(rte_ring_dump, stderr, taken);
    CALL(rte_ring_list_dump, stderr);
    rte_ring_free(taken);
}

int main(int argc, char** argv) {
    RTE_VERIFY(rte_eal_init(argc, argv) >= 0);
    random_state = strtoull(argv[argc - 1], NULL, 10);

    const unsigned producers[] = {0, RING_F_SP_ENQ, RING_F_MP_RTS_ENQ, RING_F_MP_HTS_ENQ};
    const unsigned consumers[] = {0, RING_F_SC_DEQ, RING_F_MC_RTS_DEQ, RING_F_MC_HTS_DEQ};
    const unsigned sizes[] = {4, 8, 8, 12, 16, 20, 32, 36, 64, widest_item};
    for (unsigned kind = 0; kind < 32; ++kind) {
        const bool exact = kind >= 16;
        const unsigned flags = producers[kind % 4] | consumers[kind / 4 % 4] | (exact ? RING_F_EXACT_SZ : 0);
        for (size_t i = 0; i < RTE_DIM(sizes); ++i) {
            const unsigned count = exact ? below(130) : 1U << below(9);
            EITHER(exercise_created, exercise_in_own_memory)(sizes[i], count, flags);
        }
    }
    try_bad_arguments();
    return rte_eal_cleanup();
}
