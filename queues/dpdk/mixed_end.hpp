// The ring end that DPDK's interfaces need. It joins SoleEnd and MarkingEnd in one state, because their callers
// choose between the single-threaded and the many-threaded form anew at each call.
//
// It also keeps a promise of rte_ring's that MarkingEnd does not make: once a call has returned, the opposite end
// sees its work. Pools and free lists count on that. rte_ring has each call wait for all earlier ones. Here a call
// that overtakes another leaves word of it and returns, and the opposite end waits only if it needs those cells.
#pragma once

#include <ringway/queues/detail/ends.hpp>
#include <ringway/queues/detail/platform.hpp>
#include <ringway/queues/detail/position.hpp>

#include <algorithm>
#include <cstddef>

namespace ringway::detail {

// Waits for a thread that is in mid-call: most likely for nanoseconds, or else it needs our CPU.
class Backoff {
public:
    void pause() noexcept {
        if (spins_ == 64) return cpu_yield();
        ++spins_;
        cpu_relax();
    }

private:
    unsigned spins_ = 0;
};

struct Request {
    Demand demand;
    std::size_t horizon;  // how many cells to look for; more than the demand if the caller asks what is left
};

struct Grant {
    Run run;
    std::size_t left = 0;  // cells beyond the run; exact up to the horizon
};

// Positions start at 0 and need centuries to reach the top bit, so they are compared as plain numbers.
class MixedEnd {
public:
    using Other = Opposite<MixedEnd>;

    explicit MixedEnd(std::size_t lead) noexcept : limit_(lead) {}

    // For a thread that has this end to itself, until it has finished the run.
    Grant claim_alone(Request request, const Other& other) noexcept {
        const Position next = next_.load(std::memory_order_relaxed);
        Position limit = limit_.load(std::memory_order_relaxed);
        if (limit < next + request.horizon) [[unlikely]] {
            limit = look(other, std::max(next, limit), next + request.horizon, [] { return false; });
            // Release, like the store below, pairs with the acquires in known_limit().
            limit_.store(limit, std::memory_order_release);
        }
        const Grant grant = grant_of(request, next, limit);
        next_.store(grant.run.end(), std::memory_order_release);
        return grant;
    }

    void finish_alone(Run run) noexcept {
        reserved_ = 0;
        // Release, pairs with the acquire in look(): hands over every cell before the run's end.
        published_.store(run.end(), std::memory_order_release);
    }

    Grant claim_shared(Request request, const Other& other) noexcept { return contend<false>(request, other); }

    void finish_shared(Run run, Marks marks) noexcept {
        // Acquire, pairs with the release below: the run before ours is marked, and if that one overtook
        // another, its promise stands for ours too.
        if (last_marked_.load(std::memory_order_acquire) != run.first) [[unlikely]]
            raise(promised_, run.end());
        MarkingEnd::finish(run, marks);
        last_marked_.store(run.end(), std::memory_order_release);
    }

    // A reservation is a claim that commit may cut short. A lone thread's reservations add up.
    Grant reserve_alone(Request request, const Other& other) noexcept {
        const Grant grant = claim_alone(request, other);
        reserved_ += grant.run.count;
        return grant;
    }

    // Unless it grants nothing, this shuts out the other threads of this end until commit_shared().
    Grant reserve_shared(Request request, const Other& other) noexcept {
        const Grant grant = contend<true>(request, other);
        if (grant.run.count != 0) reserved_ = grant.run.count;
        return grant;
    }

    // Calls `fill` with the first `count` reserved positions, or with none if fewer are reserved, and finishes them.
    template <class Fill>
    void commit_alone(std::size_t count, Fill fill) noexcept {
        const Run run = reserved_run(next_.load(std::memory_order_relaxed) - reserved_, count);
        fill(run);
        // Release, pairs with the acquire in known_limit().
        next_.store(run.end(), std::memory_order_release);
        finish_alone(run);
    }

    template <class Fill>
    void commit_shared(std::size_t count, Marks marks, Fill fill) noexcept {
        const Position next = next_.load(std::memory_order_relaxed);
        if ((next & held) == 0) return;
        const Run run = reserved_run(next & ~held, count);
        fill(run);
        if (run.count != 0) finish_shared(run, marks);
        // Release, pairs with the acquires in contend(): lets the other threads in again.
        next_.store(run.end(), std::memory_order_release);
    }

    // For anyone: a position that covers every call that has returned, and no call that is under way.
    // `follower` is the opposite end, which may run `lead` ahead of this one.
    [[nodiscard]] Position finished(Marks marks, const MixedEnd& follower, std::size_t lead) const noexcept {
        // Both acquires pair as in look().
        const Position promised = promised_.load(std::memory_order_acquire);
        for (Backoff backoff;; backoff.pause()) {
            const Position published = published_.load(std::memory_order_acquire);
            if (promised == 0) return published;
            const Position from = std::max(published, follower.known_limit() - lead);
            const Position end = MarkingEnd::finished(marks, from, from + marks.mask + 1);
            if (end > from) raise(published_, end);  // so that nobody follows these marks again
            if (end >= promised) return end;
        }
    }

    // After claim_alone(). `spare` cells lie beyond the capacity.
    Run warm_ahead(std::size_t per_line, std::size_t spare) noexcept {
        return warmth_.advance(next_.load(std::memory_order_relaxed), limit_.load(std::memory_order_relaxed) + spare,
                               per_line);
    }

private:
    static constexpr Position held = Position{1} << 63;  // in next_: a shared reservation is open

    // Moves `limit` on towards `goal`, past all that the opposite end had returned from when we began to look.
    // Gives up once `outrun()`: rivals may have left us a lap behind, where the marks are gone.
    template <class Outrun>
    static Position look(const Other& other, Position limit, Position goal, Outrun outrun) noexcept {
        // Acquire, pairs with the release in raise().
        const Position promised = other.end.promised_.load(std::memory_order_acquire);
        // Acquire, pairs with the releases in finish_alone() and raise().
        limit = std::max(limit, other.end.published_.load(std::memory_order_acquire) + other.lead);
        if (promised == 0) return limit;
        for (Backoff backoff;; backoff.pause()) {
            limit = MarkingEnd::finished(other.marks, limit - other.lead, goal - other.lead) + other.lead;
            if (limit >= std::min(goal, promised + other.lead) || outrun()) return limit;
        }
    }

    template <bool Hold>
    Grant contend(Request request, const Other& other) noexcept {
        for (Backoff backoff;;) {
            // Acquire, pairs with the releases of next_: we also see the limit that allowed this position.
            Position next = next_.load(std::memory_order_acquire);
            if ((next & held) != 0) [[unlikely]] {
                backoff.pause();
                continue;
            }
            // Acquire, pairs with the release in raise(): passes on what a rival acquired from the opposite end.
            const Position known = limit_.load(std::memory_order_acquire);
            const auto outrun = [&] { return (next_.load(std::memory_order_relaxed) & ~held) != next; };
            Position limit = std::max(next, known);
            if (limit < next + request.horizon) limit = look(other, limit, next + request.horizon, outrun);

            const Grant grant = grant_of(request, next, limit);
            // We may stop inside a run, where no mark says how far it goes. Only limit_ does.
            if (limit > known && (Hold || grant.left != 0)) raise(limit_, limit);
            if (grant.run.count == 0) {
                // Seen from a position that rivals have left behind, the ring only seems full or empty.
                if (!outrun()) return grant;
                continue;
            }
            // Release, pairs with the acquire above. Acquire, pairs with commit_shared(), which may have put
            // back the very position that we read: reserved_ and the cells are ours again.
            if (next_.compare_exchange_strong(next, Hold ? next | held : grant.run.end(), std::memory_order_acq_rel,
                                              std::memory_order_relaxed)) {
                return grant;
            }
            cpu_relax();
        }
    }

    static Grant grant_of(Request request, Position next, Position limit) noexcept {
        const std::size_t count = request.demand.grant(limit - next);
        return {.run = {.first = next, .count = count}, .left = limit - next - count};
    }

    [[nodiscard]] Run reserved_run(Position first, std::size_t count) const noexcept {
        return {.first = first, .count = count <= reserved_ ? count : 0};
    }

    [[nodiscard]] Position known_limit() const noexcept {
        // Acquires, in the order and for the reasons of contend().
        const Position next = next_.load(std::memory_order_acquire) & ~held;
        return std::max(next, limit_.load(std::memory_order_acquire));
    }

    static void raise(Atomic<Position>& counter, Position to) noexcept {
        Position seen = counter.load(std::memory_order_relaxed);
        // Release, pairs with the acquire of whoever reads the counter.
        while (seen < to &&
               !counter.compare_exchange_weak(seen, to, std::memory_order_release, std::memory_order_relaxed)) {
        }
    }

    // This end's own line. The greater of next_ and limit_ is where one of the opposite end's runs starts, so the
    // marks can be followed from there.
    alignas(false_sharing_range) Atomic<Position> next_{0};
    Atomic<Position> limit_;
    Atomic<Position> last_marked_{held};  // where the latest marked run ends; at first no position
    Warmth warmth_{0};
    std::size_t reserved_ = 0;

    // The line that the opposite end polls. Everything before published_ is finished. Everything before promised_
    // is finished or being copied; it is 0 until the first mark, which spares single-threaded rings the marks.
    alignas(false_sharing_range) mutable Atomic<Position> published_{0};
    Atomic<Position> promised_{0};
};

}  // namespace ringway::detail
