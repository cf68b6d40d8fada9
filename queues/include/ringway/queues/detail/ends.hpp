// An SpmcRing or MpmcRing is two ends that chase each other. An end claims a run of positions by moving its head,
// works on their cells, and publishes the run; the other end may then claim the same cells.
//
//   SoleEnd     one thread: claims in private, publishes by storing its tail
//   MarkingEnd  many threads: claims by CAS, publishes in any order by leaving a mark on the run
//
// Each end remembers how far it may go, and looks at the other end only when that is not far enough.
#pragma once

#include <ringway/queues/detail/marks.hpp>
#include <ringway/queues/detail/platform.hpp>
#include <ringway/queues/detail/position.hpp>
#include <ringway/queues/detail/prefetch.hpp>
#include <ringway/queues/detail/slip.hpp>
#include <ringway/queues/detail/tuning.hpp>

#include <algorithm>
#include <cstddef>
#include <utility>

namespace ringway::detail {

// The opposite end, as a limit. Producers may run `lead` = capacity ahead of it, consumers 0.
template <class End>
struct Opposite {
    const End& end;
    Marks marks;
    std::size_t lead;

    // Moves `limit` on, to at least `goal` if the opposite end has published that far.
    [[nodiscard]] Position extend(Position limit, Position goal) const noexcept {
        if constexpr (End::shared) {
            const Position from = limit - lead;
            return marks.follow(from, from + std::max(goal - limit, tuning::least_positions_followed)) + lead;
        } else {
            return end.tail() + lead;
        }
    }
};

// Bursts this long have a cache line of marks each.
inline constexpr std::size_t marks_per_line = cache_line / sizeof(Position);

class SoleEnd {
public:
    static constexpr bool shared = false;

    SoleEnd(Position start, std::size_t lead, std::size_t /*capacity*/) noexcept
        : head_(start), limit_(start + lead), prefetcher_(start), tail_(start) {}

    // Changes nothing that others see, so a claim may be abandoned or published in part. Wait-free.
    template <class End>
    Run claim(Demand demand, const Opposite<End>& opposite) noexcept {
        if (limit_ - head_ >= demand.most) [[likely]]
            return {.first = head_, .count = demand.most};
        limit_ = opposite.extend(limit_, head_ + demand.most);
        if (limit_ - head_ > demand.most && demand.most >= marks_per_line) {
            // Each mark says where the next is, so their misses would come one by one. Bursts tend to be alike.
            for (std::size_t i = 0; i != tuning::marks_prefetched; ++i) {
                __builtin_prefetch(&opposite.marks[limit_ - opposite.lead + (i * demand.most)]);
            }
        }
        return {.first = head_, .count = demand.grant(limit_ - head_)};
    }

    void publish(Run run, Marks /*unused*/) noexcept {
        head_ = run.end();
        // Release, pairs with the acquire in tail(): hands over the cells of the run.
        tail_.store(run.end(), std::memory_order_release);
    }

    [[nodiscard]] Position tail() const noexcept {
        // Acquire, pairs with the release in publish().
        return tail_.load(std::memory_order_acquire);
    }

    // `spare` cells lie beyond the capacity.
    template <class SlotAt>
    void prefetch_free_slots(std::size_t spare, std::size_t item_size, SlotAt slot_at) noexcept {
        prefetcher_.advance(head_, limit_ + spare, item_size, slot_at);
    }

    // For the owner alone.
    [[nodiscard]] Position head() const noexcept { return head_; }
    // For anyone.
    [[nodiscard]] Position progress() const noexcept { return tail_.load(std::memory_order_relaxed); }

private:
    // The owner reads only this line, so the other end's polling never takes a line that it needs.
    alignas(false_sharing_range) Position head_;
    Position limit_;
    WritePrefetcher prefetcher_;
    alignas(false_sharing_range) Atomic<Position> tail_;
};

// No thread waits for an earlier one to publish, as it would in rte_ring. The opposite end follows the marks and
// stops at the first run that has none yet. A burst costs one CAS and one mark, whatever its length.
//
// The opposite end never reads the head. If it polled that, each CAS would first have to fetch the line back.
class MarkingEnd {
public:
    static constexpr bool shared = true;

    MarkingEnd(Position start, std::size_t lead, std::size_t capacity) noexcept
        : head_(start), limit_(start + lead), slip_(capacity) {}

    // The run must be published whole. Retries only when another thread has succeeded.
    template <class End>
    Run claim(Demand demand, const Opposite<End>& opposite) noexcept {
        Position next = head();
        for (bool has_lost = false;;) {
            const Run run{.first = next, .count = grant(demand, next, opposite)};
            if (run.count == 0) {
                // Seen from a position that others have left behind, the ring only seems full or empty.
                next = head();
                if (next == run.first) return run;
                continue;
            }
            // Release, pairs with the acquire in head(): whoever sees the new position also sees the
            // limit that allowed it.
            if (head_.compare_exchange_strong(next, run.end(), std::memory_order_release, std::memory_order_relaxed)) {
                return run;
            }
            std::exchange(has_lost, true) ? cpu_relax() : back_off(next, run.count);
            next = head();
        }
    }

    static void publish(Run run, Marks marks) noexcept { marks.set(run); }

    void disable_slipping() noexcept { slip_.disable(); }

    [[nodiscard]] Position progress() const noexcept { return head_.load(std::memory_order_relaxed); }
    // Only a hint, for prefetching.
    [[nodiscard]] Position known_limit() const noexcept { return limit_.load(std::memory_order_relaxed); }

    [[nodiscard]] Position head() const noexcept {
        // Acquire, pairs with the release in claim().
        return head_.load(std::memory_order_acquire);
    }

private:
    // Leaves the ring's lines to the winner, who has moved the head to `seen`; for longer while it makes use of them.
    [[gnu::noinline]] void back_off(Position seen, std::size_t burst) const noexcept {
        for (std::size_t round = 0; round != tuning::collision_rounds; ++round) {
            cpu_relax_for(tuning::collision_pauses);
            if (progress() - seen < (round + 1) * tuning::collision_bursts * burst) return;
        }
    }

    template <class End>
    std::size_t grant(Demand demand, Position next, const Opposite<End>& opposite) noexcept {
        // Acquire, pairs with the releases below: passes on what another thread acquired from the opposite end.
        Position known = limit_.load(std::memory_order_acquire);
        const std::size_t known_room = distance(next, known);
        if (known_room >= demand.most) return demand.most;

        const auto extend = [&] { return opposite.extend(next + known_room, next + demand.most); };
        // Marks are followed only as far as needed, so they do not tell how close behind we are.
        const Position limit = End::shared ? extend() : slip_.load_index(next, next + known_room, extend);
        const std::size_t room = distance(next, limit);
        const std::size_t count = demand.grant(room);
        if (count == 0 || count == room) return count;

        if constexpr (End::shared) {
            // We shall stop inside a run, where no mark says how far it goes. Only limit_ does, so it
            // must never move back. Release, pairs with the acquire above.
            while (distance(known, limit) > 0 &&
                   !limit_.compare_exchange_weak(known, limit, std::memory_order_release, std::memory_order_relaxed)) {
            }
        } else {
            // A mere cache: a late store costs another thread one more look. Release, pairs with the acquire above.
            limit_.store(limit, std::memory_order_release);
        }
        return count;
    }

    // Where the opposite end leaves marks: head_ is the start of one of its runs, or else limit_ lies
    // ahead of head_ and is.
    alignas(false_sharing_range) Atomic<Position> head_;
    Atomic<Position> limit_;
    Slip slip_;
};

}  // namespace ringway::detail
