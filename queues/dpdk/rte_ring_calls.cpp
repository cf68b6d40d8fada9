// The drop-in's enqueues, dequeues and counts.
#include <ringway/rte_ring_compat/calls.h>

#include "rte_ring_body.hpp"

#include <optional>

using namespace ringway::detail;

namespace {

Demand demand_for(unsigned n, unsigned burst) noexcept { return burst != 0 ? Demand::burst(n) : Demand::bulk(n); }

// A call that got all `n` may have gone by an old limit. Only a caller who asks what is left pays for a new look at
// the other end, and only after the call's own work is published.
template <auto LeftAfter>
unsigned report(const FlatRing& ring, Grant grant, unsigned n, unsigned* left) noexcept {
    if (left != nullptr)
        *left = static_cast<unsigned>(grant.run.count == n ? (ring.*LeftAfter)(grant.run) : grant.left);
    return static_cast<unsigned>(grant.run.count);
}

constexpr auto report_push = report<&FlatRing::room_after>;
constexpr auto report_pop = report<&FlatRing::items_after>;

// Read at each call, since DPDK's inline functions set it.
std::size_t htd_max(const rte_ring_rts_headtail& end) noexcept {
    return end.sync_type == RTE_RING_SYNC_MT_RTS ? end.htd_max : MixedEnd::unlimited;
}

// Pointers are the usual item, so they get code in which their size is a constant.
template <Access How>
unsigned enqueue(rte_ring* head, const void* items, unsigned size, unsigned n, unsigned burst,
                 unsigned* left) noexcept {
    FlatRing& ring = body_of(head);
    const auto* const from = static_cast<const std::byte*>(items);
    const std::size_t most_pending = htd_max(head->rts_prod);
    if (size == sizeof(void*)) [[likely]]
        return report_push(ring, ring.push<How>(from, sizeof(void*), demand_for(n, burst), most_pending), n, left);
    return report_push(ring, ring.push<How>(from, size, demand_for(n, burst), most_pending), n, left);
}

template <Access How>
unsigned dequeue(rte_ring* head, void* items, unsigned size, unsigned n, unsigned burst, unsigned* left) noexcept {
    FlatRing& ring = body_of(head);
    auto* const to = static_cast<std::byte*>(items);
    const std::size_t most_pending = htd_max(head->rts_cons);
    if (size == sizeof(void*)) [[likely]]
        return report_pop(ring, ring.pop<How>(to, sizeof(void*), demand_for(n, burst), most_pending), n, left);
    return report_pop(ring, ring.pop<How>(to, size, demand_for(n, burst), most_pending), n, left);
}

// What a peek answers at an end that cannot peek.
unsigned refuse(unsigned* left) noexcept {
    if (left != nullptr) *left = 0;
    return 0;
}

// As in DPDK, only single-threaded and HTS ends can peek.
std::optional<Access> peek_access(const rte_ring_headtail& end) noexcept {
    if (end.sync_type == RTE_RING_SYNC_ST) return Access::alone;
    if (end.sync_type == RTE_RING_SYNC_MT_HTS) return Access::shared;
    return std::nullopt;
}

void point_at(FlatRing& ring, Run run, unsigned size, rte_ring_zc_data& cells) noexcept {
    const auto [first, second] = ring.segments(run, size);
    cells.ptr1 = first.data();
    cells.ptr2 = second.empty() ? nullptr : second.data();
    cells.n1 = static_cast<unsigned>(ring.before_wrap(run));
}

}  // namespace

extern "C" {

[[gnu::flatten]] unsigned ringway_rte_enqueue_alone(rte_ring* ring, const void* items, unsigned size, unsigned n,
                                                    unsigned burst, unsigned* left) {
    return enqueue<Access::alone>(ring, items, size, n, burst, left);
}

[[gnu::flatten]] unsigned ringway_rte_enqueue_shared(rte_ring* ring, const void* items, unsigned size, unsigned n,
                                                     unsigned burst, unsigned* left) {
    return enqueue<Access::shared>(ring, items, size, n, burst, left);
}

[[gnu::flatten]] unsigned ringway_rte_dequeue_alone(rte_ring* ring, void* items, unsigned size, unsigned n,
                                                    unsigned burst, unsigned* left) {
    return dequeue<Access::alone>(ring, items, size, n, burst, left);
}

[[gnu::flatten]] unsigned ringway_rte_dequeue_shared(rte_ring* ring, void* items, unsigned size, unsigned n,
                                                     unsigned burst, unsigned* left) {
    return dequeue<Access::shared>(ring, items, size, n, burst, left);
}

unsigned ringway_rte_enqueue_start(rte_ring* ring, unsigned n, unsigned burst, unsigned* left) {
    const auto how = peek_access(ring->prod);
    FlatRing& body = body_of(ring);
    return how ? report_push(body, body.reserve_push(*how, demand_for(n, burst)), n, left) : refuse(left);
}

unsigned ringway_rte_dequeue_start(rte_ring* ring, void* items, unsigned size, unsigned n, unsigned burst,
                                   unsigned* left) {
    const auto how = peek_access(ring->cons);
    FlatRing& body = body_of(ring);
    if (!how) return refuse(left);
    const Grant grant = body.reserve_pop(*how, demand_for(n, burst));
    body.read(grant.run, static_cast<std::byte*>(items), size);
    return report_pop(body, grant, n, left);
}

unsigned ringway_rte_enqueue_zc_start(rte_ring* ring, unsigned size, unsigned n, unsigned burst,
                                      rte_ring_zc_data* cells, unsigned* left) {
    const auto how = peek_access(ring->prod);
    if (!how) return 0;
    FlatRing& body = body_of(ring);
    const Grant grant = body.reserve_push(*how, demand_for(n, burst));
    point_at(body, grant.run, size, *cells);
    return report_push(body, grant, n, left);
}

unsigned ringway_rte_dequeue_zc_start(rte_ring* ring, unsigned size, unsigned n, unsigned burst,
                                      rte_ring_zc_data* cells, unsigned* left) {
    const auto how = peek_access(ring->cons);
    if (!how) return 0;
    FlatRing& body = body_of(ring);
    const Grant grant = body.reserve_pop(*how, demand_for(n, burst));
    point_at(body, grant.run, size, *cells);
    return report_pop(body, grant, n, left);
}

void ringway_rte_enqueue_finish(rte_ring* ring, const void* items, unsigned size, unsigned n) {
    FlatRing& body = body_of(ring);
    const auto fill = [&](Run run) { body.write(run, static_cast<const std::byte*>(items), size); };
    if (const auto how = peek_access(ring->prod)) body.commit_push(*how, n, fill);
}

void ringway_rte_enqueue_zc_finish(rte_ring* ring, unsigned n) {
    if (const auto how = peek_access(ring->prod)) body_of(ring).commit_push(*how, n, [](Run /*unused*/) {});
}

void ringway_rte_dequeue_finish(rte_ring* ring, unsigned n) {
    if (const auto how = peek_access(ring->cons)) body_of(ring).commit_pop(*how, n);
}

unsigned ringway_rte_ring_count(const rte_ring* ring) { return static_cast<unsigned>(body_of(ring).size()); }

}  // extern "C"
