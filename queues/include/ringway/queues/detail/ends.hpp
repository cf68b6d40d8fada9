// A ring is two ends that chase each other. An end claims a run of positions, works on their cells, and
// finishes the run; the other end may then claim the same cells. All of the rings' memory orders are here.
//
//   SoleEnd     one thread: claims in private, finishes by storing a counter
//   MarkingEnd  many threads: claims by CAS, finishes in any order by leaving a mark on the run
//
// Each end remembers how far it may go, and looks at the other end only when that is not far enough.
#pragma once

#include <ringway/queues/detail/platform.hpp>
#include <ringway/queues/detail/position.hpp>
#include <ringway/queues/detail/storage.hpp>

#include <algorithm>
#include <cstddef>

namespace ringway::detail {

// One end's marks. The mark at a run's first position holds the run's end once the run is finished.
struct Marks {
    Mark* row;
    std::size_t mask;

    Mark& operator[](Position position) const noexcept { return row[position & mask]; }
};

// The opposite end, as a limit. Producers may run `lead` = capacity ahead of it, consumers 0.
template <class End>
struct Opposite {
    const End& end;
    Marks marks;
    std::size_t lead;

    // Moves `limit` on, to at least `goal` if the opposite end has got that far.
    [[nodiscard]] Position extend(Position limit, Position goal) const noexcept {
        // Following a few lines of marks at once lets the next calls leave them alone. Much further, and we
        // would keep catching up with the line that is being written.
        constexpr std::size_t least_reach = 64;
        return end.finished(marks, limit - lead, limit - lead + std::max(goal - limit, least_reach)) + lead;
    }
};

// Stores leave a core in order, so each one that misses holds up all behind it. A sole producer therefore asks for
// its free lines early, and many at a time: they then leave the consumer's cache side by side.
class Warmth {
public:
    explicit Warmth(Position start) noexcept : warm_(start) {}

    // The positions between `next` and `free_until` to ask for now, none twice. `per_line` is a power of two.
    Run advance(Position next, Position free_until, std::size_t per_line) noexcept {
        const Position first = next + distance(next, warm_);
        const Position end = next + std::min<std::size_t>(lines_ahead * per_line, free_until - next);
        warm_ = first + (distance(first, end) & ~((lines_at_once * per_line) - 1));
        return {.first = first, .count = warm_ - first};
    }

private:
    static constexpr std::size_t lines_ahead = 64;
    static constexpr std::size_t lines_at_once = 16;

    Position warm_;
};

class SoleEnd {
public:
    static constexpr bool shared = false;

    SoleEnd(Position start, std::size_t lead) noexcept
        : next_(start), limit_(start + lead), warmth_(start), finished_(start) {}

    // Changes nothing that others see, so a claim may be abandoned or finished in part. Wait-free.
    template <class End>
    Run claim(Demand demand, const Opposite<End>& opposite) noexcept {
        if (limit_ - next_ >= demand.most) [[likely]]
            return {.first = next_, .count = demand.most};
        limit_ = opposite.extend(limit_, next_ + demand.most);
        return {.first = next_, .count = demand.grant(limit_ - next_)};
    }

    void finish(Run run, Marks /*unused*/) noexcept {
        next_ = run.end();
        // Release, pairs with the acquire in finished(): hands over the cells of the run.
        finished_.store(run.end(), std::memory_order_release);
    }

    [[nodiscard]] Position finished(Marks /*unused*/, Position /*from*/, Position /*goal*/) const noexcept {
        // Acquire, pairs with the release in finish().
        return finished_.load(std::memory_order_acquire);
    }

    // `spare` cells lie beyond the capacity.
    Run warm_ahead(std::size_t per_line, std::size_t spare) noexcept {
        return warmth_.advance(next_, limit_ + spare, per_line);
    }

    // For the owner alone.
    [[nodiscard]] Position next() const noexcept { return next_; }
    // For anyone.
    [[nodiscard]] Position progress() const noexcept { return finished_.load(std::memory_order_relaxed); }

private:
    // The owner reads only this line, so the other end's polling never takes a line that it needs.
    alignas(false_sharing_range) Position next_;
    Position limit_;
    Warmth warmth_;
    alignas(false_sharing_range) Atomic<Position> finished_;
};

// No thread waits for an earlier one to finish, as in rte_ring. The opposite end follows the marks and
// stops at the first run that has none yet. A burst costs one CAS and one mark, whatever its length.
//
// The opposite end never reads the counter. If it polled that, each CAS would first have to fetch the line back.
class MarkingEnd {
public:
    static constexpr bool shared = true;

    MarkingEnd(Position start, std::size_t lead) noexcept : next_(start), limit_(start + lead) {}

    // The run must be finished whole. Retries only when a rival has succeeded.
    template <class End>
    Run claim(Demand demand, const Opposite<End>& opposite) noexcept {
        Position next = claimed();
        for (;;) {
            const Run run{.first = next, .count = grant(demand, next, opposite)};
            if (run.count == 0) {
                // Seen from a position that rivals have left behind, the ring only seems full or empty.
                next = claimed();
                if (next == run.first) return run;
                continue;
            }
            // Release, pairs with the acquire in claimed(): whoever sees the new position also sees the
            // limit that allowed it.
            if (next_.compare_exchange_strong(next, run.end(), std::memory_order_release, std::memory_order_relaxed)) {
                return run;
            }
            cpu_relax();
            next = claimed();
        }
    }

    static void finish(Run run, Marks marks) noexcept {
        // Release, pairs with the acquire in finished(): hands over the cells of the run.
        marks[run.first].store(run.end(), std::memory_order_release);
    }

    static Position finished(Marks marks, Position from, Position goal) noexcept {
        while (distance(from, goal) > 0) {
            // Acquire, pairs with the release in finish().
            const Position end = marks[from].load(std::memory_order_acquire);
            // A mark from an earlier lap is at most `from`; one from a later lap is over a lap ahead.
            if (end - from - 1 > marks.mask) break;
            from = end;
        }
        return from;
    }

    [[nodiscard]] Position progress() const noexcept { return next_.load(std::memory_order_relaxed); }

    [[nodiscard]] Position claimed() const noexcept {
        // Acquire, pairs with the release in claim().
        return next_.load(std::memory_order_acquire);
    }

private:
    template <class End>
    std::size_t grant(Demand demand, Position next, const Opposite<End>& opposite) noexcept {
        // Acquire, pairs with the releases below: passes on what a rival acquired from the opposite end.
        Position known = limit_.load(std::memory_order_acquire);
        const std::size_t known_room = distance(next, known);
        if (known_room >= demand.most) return demand.most;

        const Position limit = opposite.extend(next + known_room, next + demand.most);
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
            // A mere cache: a late store costs a rival one more look. Release, pairs with the acquire above.
            limit_.store(limit, std::memory_order_release);
        }
        return count;
    }

    // Where the opposite end leaves marks: next_ is the start of one of its runs, or else limit_ lies
    // ahead of next_ and is.
    alignas(false_sharing_range) Atomic<Position> next_;
    Atomic<Position> limit_;
};

}  // namespace ringway::detail
