// Runs source written for rte_ring on Ringway's ring. Compile it with `-include ringway/rte_ring_compat.h`.
//
// The program still includes DPDK's own ring headers, and gets their constants, struct and wrappers. This header
// swaps the engine under them. It includes nothing from the C library, so that the program's feature macros, such
// as _GNU_SOURCE, still come in time.
#pragma once

#if defined(_RTE_RING_CORE_H_)
#error "ringway: rte_ring_compat.h must come before DPDK's headers; pass -include ringway/rte_ring_compat.h"
#endif

#include <ringway/rte_ring_compat/calls.h>
#include <ringway/rte_ring_compat/peek.h>
#include <ringway/rte_ring_compat/refused.h>

// These guards keep out DPDK's engine, and the two headers that peek.h stands in for.
#define _RTE_RING_ELEM_PVT_H_
#define _RTE_RING_HTS_ELEM_PVT_H_
#define _RTE_RING_RTS_ELEM_PVT_H_
#define _RTE_RING_PEEK_H_
#define _RTE_RING_PEEK_ZC_H_

// Every enqueue and dequeue of DPDK's ends in one of these six.
#define __rte_ring_do_enqueue_elem(ring, items, size, n, behavior, single, left) \
    ((single) ? ringway_rte_enqueue_alone : ringway_rte_enqueue_shared)(ring, items, size, n, behavior, left)
#define __rte_ring_do_dequeue_elem(ring, items, size, n, behavior, single, left) \
    ((single) ? ringway_rte_dequeue_alone : ringway_rte_dequeue_shared)(ring, items, size, n, behavior, left)
#define __rte_ring_do_hts_enqueue_elem ringway_rte_enqueue_shared
#define __rte_ring_do_hts_dequeue_elem ringway_rte_dequeue_shared
#define __rte_ring_do_rts_enqueue_elem ringway_rte_enqueue_shared
#define __rte_ring_do_rts_dequeue_elem ringway_rte_dequeue_shared

// DPDK's headers now declare ours.
#define rte_ring_get_memsize ringway_rte_ring_get_memsize
#define rte_ring_get_memsize_elem ringway_rte_ring_get_memsize_elem
#define rte_ring_init ringway_rte_ring_init
#define rte_ring_create ringway_rte_ring_create
#define rte_ring_create_elem ringway_rte_ring_create_elem
#define rte_ring_lookup ringway_rte_ring_lookup
#define rte_ring_free ringway_rte_ring_free
#define rte_ring_reset ringway_rte_ring_reset
#define rte_ring_dump ringway_rte_ring_dump
#define rte_ring_list_dump ringway_rte_ring_list_dump

// rte_ring.h defines these two inline, on DPDK's own counters. So each name changes its meaning after one use:
// that definition gets a name that nobody calls, and all later uses get ours.
#define rte_ring_count ringway_rte_ring_count
#pragma push_macro("rte_ring_count")
#undef rte_ring_count
#define rte_ring_count _Pragma("pop_macro(\"rte_ring_count\")") ringway_rte_unused_count

#define rte_ring_empty ringway_rte_ring_empty
#pragma push_macro("rte_ring_empty")
#undef rte_ring_empty
#define rte_ring_empty _Pragma("pop_macro(\"rte_ring_empty\")") ringway_rte_unused_empty
