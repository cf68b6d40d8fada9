// The ring end that DPDK's interfaces need: their callers choose between the single-threaded and the many-threaded
// form anew at each call. As in rte_ring, a call claims a run by moving the head, and the opposite end reads only the
// tail, so it never waits for this one.
//
// Unlike there, a call that overtakes another leaves a mark, and any thread may move the tail over marked runs. So
// only a thread that is pre-empted while it copies holds others up, and not one that is pre-empted while it waits.
#pragma once

#include <ringway/queues/detail/marks.hpp>
#include <ringway/queues/detail/platform.hpp>
#include <ringway/queues/detail/position.hpp>
#include <ringway/queues/detail/prefetch.hpp>
#include <ringway/queues/detail/slip.hpp>
#include <ringway/queues/detail/tuning.hpp>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <utility>

namespace ringway::detail {

// Waits for a thread that is in mid-call: most likely for nanoseconds, or else it needs our CPU.
class Backoff {
public:
    void pause() noexcept {
        if (spins_ == tuning::spins_before_yield) return cpu_yield();
        ++spins_;
        cpu_relax();
    }

private:
    std::size_t spins_ = 0;
};

struct Grant {
    Run run;
    std::size_t left = 0;  // cells beyond the run; exact if the run is shorter than was asked for
};

// What a call does that completes before an earlier one.
enum class TailSync : std::uint8_t {
    strict,   // waits, so that the opposite end sees the work of every call that has returned; DPDK's MP/MC and HTS
    relaxed,  // returns, and the earlier call moves the tail for both; DPDK's RTS
};

// Positions start at 0 and need centuries to reach the top bit, so they are compared as plain numbers.
class MixedEnd {
public:
    static constexpr std::size_t unlimited = SIZE_MAX;

    // The opposite end. Producers may run `lead` = capacity ahead of it, consumers 0.
    struct Other {
        const MixedEnd& end;
        std::size_t lead;

        [[nodiscard]] Position limit() const noexcept {
            // Acquire, pairs with the releases of tail_: the cells before it are ours.
            return end.tail_.load(std::memory_order_acquire) + lead;
        }
    };

    // Single-threaded claims slip as in a ring of `slip_capacity`; with 0, never.
    explicit MixedEnd(TailSync sync, std::size_t slip_capacity = 0) noexcept : sync_(sync), slip_(slip_capacity) {}

    // For a thread that has this end to itself, until it has published the run. Its claims add up.
    Grant claim_alone(Demand demand, const Other& other) noexcept {
        const Position head = head_.load(std::memory_order_relaxed);
        Position limit = limit_.load(std::memory_order_relaxed);
        if (limit < head + demand.most) [[unlikely]] {
            limit = slip_.load_index(head, limit, [&] { return other.limit(); });
            limit_.store(limit, std::memory_order_relaxed);
        }
        const Grant grant = grant_of(demand, head, limit);
        head_.store(grant.run.end(), std::memory_order_relaxed);
        return grant;
    }

    // For the run that starts at the tail.
    void publish_in_order(Run run) noexcept {
        // Release, pairs with the acquires of tail_: hands over every cell before the run's end.
        tail_.store(run.end(), std::memory_order_release);
    }

    // Waits while the head is over `most_pending` ahead of the tail: DPDK's htd_max. With a relaxed tail, that is all
    // that keeps the calls behind a pre-empted one from hiding the whole ring from the opposite end.
    Grant claim_shared(Demand demand, const Other& other, std::size_t most_pending = unlimited) noexcept {
        return contend<false>(demand, other, most_pending);
    }

    void publish_shared(Run run, Marks marks) noexcept {
        // Acquire, pairs with the releases of tail_: our store hands over the earlier runs' cells too.
        if (tail_.load(std::memory_order_acquire) == run.first) [[likely]] {
            publish_in_order(run);  // nobody else moves the tail from a run without a mark
            if (sync_ == TailSync::relaxed) advance_tail(marks);
            return;
        }
        marks.set(run);
        for (Backoff backoff; advance_tail(marks) < run.end() && sync_ == TailSync::strict;) backoff.pause();
    }

    // A claim that commit may cut short. As in DPDK's HTS it waits for the calls under way, and unless it grants
    // nothing, it shuts out the other threads of this end until commit_shared().
    Grant reserve_shared(Demand demand, const Other& other) noexcept { return contend<true>(demand, other, 0); }

    // Calls `fill` with the first `count` claimed positions, or with none if fewer are claimed, and publishes them.
    template <class Fill>
    void commit_alone(std::size_t count, Fill fill) noexcept {
        // Acquire, as in publish_shared().
        const Position tail = tail_.load(std::memory_order_acquire);
        const Position head = head_.load(std::memory_order_relaxed) & ~held;
        const Run run{.first = tail, .count = count <= head - tail ? count : 0};
        fill(run);
        publish_in_order(run);
        // Release, pairs with the acquires in contend(): lets the other threads in again.
        head_.store(run.end(), std::memory_order_release);
    }

    template <class Fill>
    void commit_shared(std::size_t count, Fill fill) noexcept {
        if ((head_.load(std::memory_order_relaxed) & held) != 0) commit_alone(count, fill);
    }

    // For anyone. It orders nothing, but a claim that follows it sees no less.
    [[nodiscard]] Position tail() const noexcept { return tail_.load(std::memory_order_relaxed); }

    // How far claims may go without a look at the opposite end. Only a hint, for prefetching.
    [[nodiscard]] Position known_limit() const noexcept { return limit_.load(std::memory_order_relaxed); }

    // After claim_alone(). `spare` cells lie beyond the capacity.
    template <class SlotAt>
    void prefetch_free_slots(std::size_t spare, std::size_t item_size, SlotAt slot_at) noexcept {
        prefetcher_.advance(head_.load(std::memory_order_relaxed), limit_.load(std::memory_order_relaxed) + spare,
                            item_size, slot_at);
    }

private:
    static constexpr Position held = Position{1} << 63;  // in head_: a shared reservation is open

    template <bool Hold>
    Grant contend(Demand demand, const Other& other, std::size_t most_pending) noexcept {
        std::size_t pauses = tuning::collision_pauses;
        for (Backoff backoff;;) {
            // Acquire, pairs with the releases of head_: the opposite tail is then no older than it was for the
            // thread that moved the head here. An older one would make the ring seem full or empty.
            Position head = head_.load(std::memory_order_acquire);
            if ((head & held) != 0 || (most_pending != unlimited && distance(tail(), head) > most_pending))
                [[unlikely]] {
                backoff.pause();
                continue;
            }
            const Grant grant = grant_of(demand, head, shared_limit(head + demand.most, other));
            if (grant.run.count == 0) return grant;
            // Release, pairs with the acquire above. Acquire, pairs with commit_alone(), which may have put
            // back the very position that we read, after using the cells.
            if (head_.compare_exchange_strong(head, grant.run.end() | (Hold ? held : 0), std::memory_order_acq_rel,
                                              std::memory_order_relaxed)) {
                return grant;
            }
            cpu_relax_for(std::exchange(pauses, 1));
        }
    }

    Position shared_limit(Position goal, const Other& other) noexcept {
        // Acquire, pairs with the release below: passes on what another thread acquired from the opposite end.
        const Position known = limit_.load(std::memory_order_acquire);
        if (known >= goal) return known;
        const Position limit = other.limit();
        // A mere cache: a late store costs another thread one more look. Release, pairs with the acquire above.
        if (limit > goal) limit_.store(limit, std::memory_order_release);
        return limit;
    }

    // Moves the tail over every marked run, and returns it.
    Position advance_tail(Marks marks) noexcept {
        for (;;) {
            // One thread marks a run and then reads the tail; another moves the tail there and then reads the mark.
            // With a fence between each store and load, at least one of them sees the other.
            full_fence();
            Position from = tail();
            const Position to = marks.follow(from, from + marks.mask + 1);
            if (to == from) return from;
            // Release, as in publish_in_order().
            tail_.compare_exchange_strong(from, to, std::memory_order_release, std::memory_order_relaxed);
        }
    }

    static Grant grant_of(Demand demand, Position head, Position limit) noexcept {
        const std::size_t there = distance(head, limit);
        const std::size_t count = demand.grant(there);
        return {.run = {.first = head, .count = count}, .left = there - count};
    }

    // This end's own line.
    alignas(false_sharing_range) Atomic<Position> head_{0};
    Atomic<Position> limit_{0};
    TailSync sync_;
    WritePrefetcher prefetcher_{0};
    Slip slip_;

    // The line that the opposite end polls.
    alignas(false_sharing_range) Atomic<Position> tail_{0};
};

}  // namespace ringway::detail
