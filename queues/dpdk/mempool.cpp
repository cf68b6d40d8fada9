// The mempool driver: keeps a pool's free objects in a FlatRing in DPDK's shared memory.
#include <ringway/mempool.h>

#include "flat_ring.hpp"

#include <rte_errno.h>
#include <rte_malloc.h>
#include <rte_mempool.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <span>
#include <string_view>

namespace ringway::detail {
namespace {

constexpr std::string_view driver_name = "ringway";
constexpr std::size_t pointer_size = sizeof(void*);

FlatRing& ring_of(const rte_mempool* pool) noexcept { return *static_cast<FlatRing*>(pool->pool_data); }

int allocate(rte_mempool* pool) noexcept {
    const std::size_t slots = std::bit_ceil(std::size_t{pool->size});
    void* const memory = rte_malloc_socket("ringway_mempool", FlatRing::memory_size(slots, pointer_size),
                                           alignof(FlatRing), pool->socket_id);
    if (memory == nullptr) {
        rte_errno = ENOMEM;
        return -ENOMEM;
    }
    pool->pool_data = new (memory) FlatRing(slots, slots, {});
    return 0;
}

void release(rte_mempool* pool) noexcept { rte_free(pool->pool_data); }

// Each object came from a get that has returned, and so has freed its cells. So this fails only
// if more is put than the pool ever had.
[[gnu::flatten]] int put(rte_mempool* pool, void* const* objects, unsigned count) noexcept {
    const auto* items = reinterpret_cast<const std::byte*>(objects);
    const Grant grant = (pool->flags & RTE_MEMPOOL_F_SP_PUT) != 0
                            ? ring_of(pool).push<Access::alone>(items, pointer_size, Demand::bulk(count))
                            : ring_of(pool).push<Access::shared>(items, pointer_size, Demand::bulk(count));
    return grant.run.count == count ? 0 : -ENOBUFS;
}

// A failed get must not write to `objects`: DPDK refills an lcore's cache in place, and after a failure goes on
// using what was in it.
[[gnu::flatten]] int get(rte_mempool* pool, void** objects, unsigned count) noexcept {
    auto* items = reinterpret_cast<std::byte*>(objects);
    const Grant grant = (pool->flags & RTE_MEMPOOL_F_SC_GET) != 0
                            ? ring_of(pool).pop<Access::alone>(items, pointer_size, Demand::bulk(count))
                            : ring_of(pool).pop<Access::shared>(items, pointer_size, Demand::bulk(count));
    return grant.run.count == count ? 0 : -ENOBUFS;
}

unsigned available(const rte_mempool* pool) noexcept { return static_cast<unsigned>(ring_of(pool).size()); }

// A second copy of this library must not take another of the table's few places.
[[gnu::constructor]] void register_driver() noexcept {
    const std::span known(rte_mempool_ops_table.ops, rte_mempool_ops_table.num_ops);
    if (std::ranges::any_of(known, [](const rte_mempool_ops& ops) { return ops.name == driver_name; })) return;

    rte_mempool_ops ops{.alloc = allocate, .free = release, .enqueue = put, .dequeue = get, .get_count = available};
    driver_name.copy(ops.name, sizeof ops.name - 1);
    rte_mempool_register_ops(&ops);  // logs the reason if it fails
}

}  // namespace
}  // namespace ringway::detail

const char* ringway_mempool_ops() {
    return ringway::detail::driver_name.data();  // NOLINT(bugprone-suspicious-stringview-data-usage): a literal
}
