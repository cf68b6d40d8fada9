// Making, finding and freeing the drop-in's rings. DPDK checks the arguments and fills in its own struct, so the
// errors, flags and capacities are its own. A ring is found by its memzone and stays off DPDK's list of rings, where
// code with the real rte_ring compiled in would find it.
#include "rte_ring_body.hpp"

#include <rte_errno.h>
#include <rte_log.h>
#include <rte_memzone.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cinttypes>
#include <cstdio>
#include <cstring>
#include <new>
#include <optional>
#include <string_view>

using namespace ringway::detail;

namespace {

using ZoneName = std::array<char, RTE_MEMZONE_NAMESIZE>;

// The real ring's prefix, so that a name is taken once between both kinds.
std::optional<ZoneName> zone_name(const char* ring_name) noexcept {
    ZoneName name;
    const int length = std::snprintf(name.data(), name.size(), RTE_RING_MZ_PREFIX "%s", ring_name);
    if (length < 0 || static_cast<std::size_t>(length) >= name.size()) return std::nullopt;
    return name;
}

rte_ring* failure(int error) noexcept {
    rte_errno = error;
    return nullptr;
}

void log_error(const char* ring_name, const char* problem) noexcept {
    static const int type = rte_log_register("ringway.ring");
    rte_log(RTE_LOG_ERR, std::max(type, 0), "ringway: ring '%s': %s\n", ring_name, problem);
}

TailSync tail_sync(const rte_ring_headtail& end) noexcept {
    return end.sync_type == RTE_RING_SYNC_MT_RTS ? TailSync::relaxed : TailSync::strict;
}

// DPDK lets a size of 0 through, and its create ignores bad flags. Such a ring holds nothing.
void build_ring(const rte_ring* head) noexcept {
    new (&RteRingBody::behind(head)->ring)
        FlatRing(std::max(head->size, 1U), head->size == 0 ? 0 : head->capacity,
                 {.producers = tail_sync(head->prod), .consumers = tail_sync(head->cons), .slipping = true});
}

void build_body(rte_ring* head) noexcept {
    // To the real rte_ring's code these counters show neither room nor items, so it never touches the body.
    head->prod.head = head->capacity;
    if (head->prod.sync_type == RTE_RING_SYNC_MT_RTS) head->rts_prod.head.val.pos = head->capacity;
    build_ring(head);
    RteRingBody::behind(head)->tag.set();
}

rte_ring* ring_in(const rte_memzone* zone) noexcept {
    if (zone == nullptr || zone->len < RteRingBody::memory_size(0, 0)) return nullptr;
    if (!std::string_view(zone->name).starts_with(RTE_RING_MZ_PREFIX)) return nullptr;
    auto* const head = static_cast<rte_ring*>(zone->addr);
    return RteRingBody::behind(head)->tag.is_set() ? head : nullptr;
}

}  // namespace

extern "C" {

// Programs call these through DPDK's declarations, so the compiler holds them to DPDK's types.
#pragma GCC visibility push(default)
decltype(rte_ring_get_memsize_elem) ringway_rte_ring_get_memsize_elem;
decltype(rte_ring_get_memsize) ringway_rte_ring_get_memsize;
decltype(rte_ring_init) ringway_rte_ring_init;
decltype(rte_ring_create_elem) ringway_rte_ring_create_elem;
decltype(rte_ring_create) ringway_rte_ring_create;
decltype(rte_ring_lookup) ringway_rte_ring_lookup;
decltype(rte_ring_free) ringway_rte_ring_free;
decltype(rte_ring_reset) ringway_rte_ring_reset;
decltype(rte_ring_dump) ringway_rte_ring_dump;
decltype(rte_ring_list_dump) ringway_rte_ring_list_dump;
#pragma GCC visibility pop

ssize_t ringway_rte_ring_get_memsize_elem(unsigned size, unsigned count) {
    const ssize_t real = rte_ring_get_memsize_elem(size, count);
    return real < 0 ? real : static_cast<ssize_t>(RteRingBody::memory_size(count, size));
}

ssize_t ringway_rte_ring_get_memsize(unsigned count) { return ringway_rte_ring_get_memsize_elem(sizeof(void*), count); }

int ringway_rte_ring_init(rte_ring* ring, const char* name, unsigned count, unsigned flags) {
    const int result = rte_ring_init(ring, name, count, flags);
    if (result == 0) build_body(ring);
    return result;
}

rte_ring* ringway_rte_ring_create_elem(const char* name, unsigned size, unsigned count, int socket, unsigned flags) {
    const unsigned slots = (flags & RING_F_EXACT_SZ) != 0 ? rte_align32pow2(count + 1) : count;
    const ssize_t bytes = ringway_rte_ring_get_memsize_elem(size, slots);
    if (bytes < 0) return failure(static_cast<int>(-bytes));
    const auto full_name = zone_name(name);
    if (!full_name) return failure(ENAMETOOLONG);

    const rte_memzone* const zone =
        rte_memzone_reserve_aligned(full_name->data(), bytes, socket, 0, alignof(RteRingBody));
    if (zone == nullptr) {
        const int error = rte_errno;
        log_error(name, error == EEXIST ? "the name is taken" : rte_strerror(error));
        return failure(error);
    }
    auto* const ring = new (zone->addr) rte_ring{};
    if (rte_ring_init(ring, name, count, flags) != 0) log_error(name, "its flags are invalid, so it will hold nothing");
    ring->memzone = zone;
    build_body(ring);
    return ring;
}

rte_ring* ringway_rte_ring_create(const char* name, unsigned count, int socket, unsigned flags) {
    return ringway_rte_ring_create_elem(name, sizeof(void*), count, socket, flags);
}

rte_ring* ringway_rte_ring_lookup(const char* name) {
    const auto full_name = zone_name(name);
    rte_ring* const ring = full_name ? ring_in(rte_memzone_lookup(full_name->data())) : nullptr;
    return ring != nullptr && std::strcmp(ring->name, name) == 0 ? ring : failure(ENOENT);
}

void ringway_rte_ring_free(rte_ring* ring) {
    if (ring == nullptr) return;
    if (ring->memzone == nullptr) return log_error(ring->name, "only a ring from rte_ring_create() can be freed");
    body_of(ring);  // a real ring would stay on DPDK's list
    RteRingBody::behind(ring)->tag.clear();
    rte_memzone_free(ring->memzone);
}

void ringway_rte_ring_reset(rte_ring* ring) {
    std::destroy_at(&body_of(ring));
    build_ring(ring);
}

void ringway_rte_ring_dump(FILE* file, const rte_ring* ring) {
    if (file == nullptr || ring == nullptr) return;
    const FlatRing& body = body_of(ring);
    const std::size_t used = body.size();
    std::fprintf(file,
                 "ring <%s>@%p (ringway)\n  flags=%x\n  size=%u\n  capacity=%u\n"
                 "  enqueued=%" PRIu64 "\n  dequeued=%" PRIu64 "\n  used=%zu\n  avail=%zu\n",
                 ring->name, static_cast<const void*>(ring), static_cast<unsigned>(ring->flags), ring->size,
                 ring->capacity, body.pushed(), body.popped(), used, body.capacity() - used);
}

void ringway_rte_ring_list_dump(FILE* file) {
    rte_ring_list_dump(file);
    const auto dump = [](const rte_memzone* zone, void* to) {
        if (const rte_ring* const ring = ring_in(zone)) ringway_rte_ring_dump(static_cast<FILE*>(to), ring);
    };
    rte_memzone_walk(dump, file);
}

}  // extern "C"
