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

// DPDK's declarations now link to our functions.
#pragma redefine_extname rte_ring_get_memsize ringway_rte_ring_get_memsize
#pragma redefine_extname rte_ring_get_memsize_elem ringway_rte_ring_get_memsize_elem
#pragma redefine_extname rte_ring_init ringway_rte_ring_init
#pragma redefine_extname rte_ring_create ringway_rte_ring_create
#pragma redefine_extname rte_ring_create_elem ringway_rte_ring_create_elem
#pragma redefine_extname rte_ring_lookup ringway_rte_ring_lookup
#pragma redefine_extname rte_ring_free ringway_rte_ring_free
#pragma redefine_extname rte_ring_reset ringway_rte_ring_reset
#pragma redefine_extname rte_ring_dump ringway_rte_ring_dump
#pragma redefine_extname rte_ring_list_dump ringway_rte_ring_list_dump

// The pragma renames only functions with C linkage.
#include <ringway/rte_ring_compat/linkage.h>

static inline unsigned rte_ring_count(const struct rte_ring* ring) { return ringway_rte_ring_count(ring); }
static inline int rte_ring_empty(const struct rte_ring* ring) { return ringway_rte_ring_count(ring) == 0; }

// rte_ring.h will define those two again, on DPDK's own counters. Each macro here removes itself at its first use, so
// it renames that definition and nothing else.
#pragma push_macro("rte_ring_count")
#pragma push_macro("rte_ring_empty")
#define rte_ring_count _Pragma("pop_macro(\"rte_ring_count\")") ringway_rte_unused_count
#define rte_ring_empty _Pragma("pop_macro(\"rte_ring_empty\")") ringway_rte_unused_empty
