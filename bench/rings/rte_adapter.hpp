// rte_ring in the form that the timed loops take. Compiled twice, against DPDK and against the drop-in, where
// the same names mean other things: hence the unnamed namespace.
#pragma once

#include <ringway/rte_ring_compat/linkage.h>

#include "rings/register_queue.hpp"

#include <rte_ring.h>

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdlib>
#include <memory>
#include <new>
#include <span>
#include <stdexcept>

namespace ringway::bench {
namespace {  // NOLINT(misc-definitions-in-headers)

// On plain memory, which needs no EAL.
class RteMemory {
public:
    RteMemory(std::size_t capacity, unsigned item_size, unsigned flags) {
        const bool exact = (flags & RING_F_EXACT_SZ) != 0;
        const auto count = static_cast<unsigned>(exact ? capacity : std::bit_ceil(std::max<std::size_t>(capacity, 2)));
        const ssize_t bytes = rte_ring_get_memsize_elem(item_size, exact ? std::bit_ceil(count + 1) : count);
        if (bytes < 0) throw std::runtime_error("rte_ring refuses this capacity");
        constexpr std::size_t page = 4096;
        ring_.reset(static_cast<rte_ring*>(std::aligned_alloc(page, (bytes + page - 1) / page * page)));
        if (!ring_) throw std::bad_alloc();
        if (rte_ring_init(get(), "bench", count, flags) != 0) {
            throw std::runtime_error("rte_ring_init failed");
        }
    }

    [[nodiscard]] rte_ring* get() const { return ring_.get(); }

private:
    struct Free {
        void operator()(rte_ring* ring) const { std::free(ring); }
    };

    std::unique_ptr<rte_ring, Free> ring_;
};

// Calls the functions of its mode by name, which spares rte_ring its switch on the mode. Ends are small copies,
// so that the ring's address stays in a register.
template <class T, unsigned Flags>
struct RteEnd {
    rte_ring* ring;

    bool try_push(const T& item) { return push_burst({&item, 1}) != 0; }
    bool try_pop(T& item) { return pop_burst({&item, 1}) != 0; }

    std::size_t push_burst(std::span<const T> items) {
        const auto count = static_cast<unsigned>(items.size());
        if constexpr ((Flags & RING_F_SP_ENQ) != 0) {
            return rte_ring_sp_enqueue_burst_elem(ring, items.data(), sizeof(T), count, nullptr);
        } else if constexpr ((Flags & RING_F_MP_RTS_ENQ) != 0) {
            return rte_ring_mp_rts_enqueue_burst_elem(ring, items.data(), sizeof(T), count, nullptr);
        } else if constexpr ((Flags & RING_F_MP_HTS_ENQ) != 0) {
            return rte_ring_mp_hts_enqueue_burst_elem(ring, items.data(), sizeof(T), count, nullptr);
        } else {
            return rte_ring_mp_enqueue_burst_elem(ring, items.data(), sizeof(T), count, nullptr);
        }
    }

    std::size_t pop_burst(std::span<T> items) {
        const auto count = static_cast<unsigned>(items.size());
        if constexpr ((Flags & RING_F_SC_DEQ) != 0) {
            return rte_ring_sc_dequeue_burst_elem(ring, items.data(), sizeof(T), count, nullptr);
        } else if constexpr ((Flags & RING_F_MC_RTS_DEQ) != 0) {
            return rte_ring_mc_rts_dequeue_burst_elem(ring, items.data(), sizeof(T), count, nullptr);
        } else if constexpr ((Flags & RING_F_MC_HTS_DEQ) != 0) {
            return rte_ring_mc_hts_dequeue_burst_elem(ring, items.data(), sizeof(T), count, nullptr);
        } else {
            return rte_ring_mc_dequeue_burst_elem(ring, items.data(), sizeof(T), count, nullptr);
        }
    }
};

// `Whose` makes the two builds differ in name. g++ 12 exports a template whose template template argument is from
// an unnamed namespace, and the linker would then give one build the other's loops.
template <Family Whose, unsigned Flags>
struct RteMode {
    template <class T>
    class Ring {
    public:
        using value_type = T;

        explicit Ring(const Load& load) : memory_(load.capacity, sizeof(T), Flags | RING_F_EXACT_SZ) {}

        RteEnd<T, Flags> producer(std::size_t /*index*/) { return {memory_.get()}; }
        RteEnd<T, Flags> consumer() { return {memory_.get()}; }

    private:
        RteMemory memory_;
    };
};

// As most programs call it: a power of two for its size, pointers for items, the calls that look up the ring's mode,
// and asking for the free space.
template <Family Whose, unsigned Flags>
class RteAsCalled {
public:
    using value_type = Item<sizeof(void*)>;

    struct End {
        rte_ring* ring;

        bool try_push(const value_type& item) { return push_burst({&item, 1}) != 0; }
        bool try_pop(value_type& item) { return pop_burst({&item, 1}) != 0; }

        std::size_t push_burst(std::span<const value_type> items) {
            unsigned free_space = 0;
            const unsigned count = rte_ring_enqueue_burst(ring, reinterpret_cast<void* const*>(items.data()),
                                                          static_cast<unsigned>(items.size()), &free_space);
            asm volatile("" : : "r"(free_space));
            return count;
        }

        std::size_t pop_burst(std::span<value_type> items) {
            return rte_ring_dequeue_burst(ring, reinterpret_cast<void**>(items.data()),
                                          static_cast<unsigned>(items.size()), nullptr);
        }
    };

    explicit RteAsCalled(const Load& load) : memory_(load.capacity, sizeof(value_type), Flags) {}

    End producer(std::size_t /*index*/) { return {memory_.get()}; }
    End consumer() { return {memory_.get()}; }

private:
    RteMemory memory_;
};

constexpr Ends ends_of(unsigned flags) {
    return {.producers = (flags & RING_F_SP_ENQ) == 0, .consumers = (flags & RING_F_SC_DEQ) == 0};
}

template <Family Whose, unsigned Flags>
void register_mode(Registry& registry, const char* name) {
    register_queue<RteMode<Whose, Flags>::template Ring, ends_of(Flags)>(registry, name, Whose);
}

template <Family Whose, unsigned Flags>
void register_as_called(Registry& registry, const char* name) {
    registry.queues.push_back(
        {name, Whose, ends_of(Flags), run_workload<RteAsCalled<Whose, Flags>, ends_of(Flags)>, true});
}

}  // namespace
}  // namespace ringway::bench
