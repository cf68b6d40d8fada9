// The rings with many consumers: moves items in and out of the cells that a pair of ends hands out.
#pragma once

#include <ringway/queues/concepts.hpp>
#include <ringway/queues/detail/cells.hpp>
#include <ringway/queues/detail/ends.hpp>
#include <ringway/queues/detail/storage.hpp>
#include <ringway/queues/detail/verbs.hpp>

#include <algorithm>
#include <atomic>
#include <concepts>
#include <functional>
#include <span>
#include <type_traits>
#include <utility>
#include <vector>

namespace ringway::detail {

template <Item T, std::size_t Capacity, class PushEnd>
class BasicRing : public PushVerbs<BasicRing<T, Capacity, PushEnd>, T>,
                  public PopVerbs<BasicRing<T, Capacity, PushEnd>, T> {
    static constexpr bool dynamic = Capacity == dynamic_capacity;
    static constexpr std::size_t mark_rows = PushEnd::shared ? 2 : 1;

    using Cell = PlainCell<T>;
    using Store = Storage<Cell, mark_rows, Capacity>;

public:
    using value_type = T;
    static constexpr bool multi_producer = PushEnd::shared;
    static constexpr bool multi_consumer = true;
    // A shared claim cannot be taken back, so whatever may throw comes first.
    template <class... Args>
    static constexpr bool builds_before_claim = PushEnd::shared && !std::is_nothrow_constructible_v<T, Args...>;

    BasicRing() noexcept
        requires(!dynamic)
        : BasicRing(StartAt{}) {}

    explicit BasicRing(StartAt start) noexcept
        requires(!dynamic)
        : push_(start.position, Capacity, Capacity), pop_(start.position, 0, Capacity) {
        clear_marks(start);
    }

    explicit BasicRing(std::size_t capacity, StartAt start = {})
        requires dynamic
        : store_(capacity), push_(start.position, capacity, capacity), pop_(start.position, 0, capacity) {
        clear_marks(start);
    }

    // Allocates nothing. `memory` has memory_size(capacity) bytes, of any alignment, and outlives the ring.
    BasicRing(std::size_t capacity, std::span<std::byte> memory, StartAt start = {})
        requires dynamic
        : store_(capacity, memory), push_(start.position, capacity, capacity), pop_(start.position, 0, capacity) {
        clear_marks(start);
    }

    static std::size_t memory_size(std::size_t capacity)
        requires dynamic
    {
        return Store::memory_size(capacity);
    }

    BasicRing(const BasicRing&) = delete;
    BasicRing& operator=(const BasicRing&) = delete;

    ~BasicRing() { store_.destroy({.first = pop_.progress(), .count = push_.progress() - pop_.progress()}); }

    // Builds the item in its cell. If the constructor throws, the ring is as it was. In an MpmcRing a
    // constructor that may throw runs before the claim, so it can use up `args` in a call that then fails.
    template <class... Args>
        requires std::constructible_from<T, Args...>
    bool try_emplace(Args&&... args) {
        if constexpr (builds_before_claim<Args...>) {
            return room_at_most() != 0 && try_emplace(T(std::forward<Args>(args)...));
        } else {
            const Run run = claim_to_push(Demand::bulk(1));
            if (run.count == 0) return false;
            store_[run.first].construct(std::forward<Args>(args)...);
            push_.publish(run, push_marks());
            if (run.end() % tuning::singles_between_prefetches == 0) [[unlikely]]
                prefetch_free_slots();
            return true;
        }
    }

    // Pops one item into `callback`. The item is gone afterwards, even if the callback throws.
    template <std::invocable<T&&> Callback>
    bool try_consume(Callback&& callback) {
        const Run run = claim_to_pop(Demand::bulk(1));
        if (run.count == 0) return false;
        if constexpr (!PushEnd::shared) prefetch_for_single_pops(run.first);
        const Finally pop([&] { retire(run); });
        std::invoke(std::forward<Callback>(callback), std::move(store_[run.first].item()));
        return true;
    }

    // Up to `most` free cells to write in place; fewer where the ring wraps. commit() pushes the first `count`.
    std::span<T> reserve(std::size_t most) noexcept
        requires(!PushEnd::shared && std::is_trivially_copyable_v<T>)
    {
        return store_.in_place(claim_to_push(Demand::burst(std::min(most, capacity()))));
    }
    void commit(std::size_t count) noexcept
        requires(!PushEnd::shared && std::is_trivially_copyable_v<T>)
    {
        push_.publish({.first = push_.head(), .count = count}, push_marks());
    }

    // No pop will pause to let a fast producer get ahead. Call it before any thread pops.
    void disable_slipping() noexcept
        requires(!PushEnd::shared)
    {
        pop_.disable_slipping();
    }

    [[nodiscard]] std::size_t capacity() const noexcept { return store_.capacity(); }

    // Exact while no call is under way, and within 0..capacity always.
    [[nodiscard]] std::size_t size_approx() const noexcept {
        const Position popped = pop_.progress();
        return std::min(distance(popped, push_.progress()), capacity());
    }

    static constexpr bool is_lock_free() noexcept { return std::atomic<Position>::is_always_lock_free; }

private:
    friend PushVerbs<BasicRing, T>;
    friend PopVerbs<BasicRing, T>;

    template <class Source>
    std::size_t put_items(Source* items, Demand demand) {
        if constexpr (builds_before_claim<Source&&>) {
            // If one copy throws, none is pushed.
            std::vector<T> copies(items, items + demand.grant(room_at_most()));
            return copies.empty() ? 0 : put_items(copies.data(), {.least = demand.least, .most = copies.size()});
        } else {
            const Run run = claim_to_push(demand);
            if (run.count == 0) return 0;
            store_.fill(run, items);
            push_.publish(run, push_marks());
            prefetch_free_slots();
            return run.count;
        }
    }

    void prefetch_free_slots() noexcept {
        if constexpr (!PushEnd::shared) {
            push_.prefetch_free_slots(store_.mask() + 1 - capacity(), sizeof(T),
                                      [this](Position at) -> Cell& { return store_[at]; });
        }
    }

    // Each CAS waits for the loads and stores before it, so their misses would otherwise come one by one.
    void prefetch_for_single_pops(Position at) noexcept {
        if (distance(at, pop_.known_limit()) <= 2 * tuning::singles_prefetched) return;
        prefetch_for_read(store_[at + tuning::singles_prefetched]);
        prefetch_for_write(pop_marks()[at + tuning::singles_prefetched]);
    }

    std::size_t get_items(T* items, Demand demand) {
        const Position known = pop_.known_limit();
        const Run run = claim_to_pop(demand);
        if (run.count == 0) return 0;
        if (distance(known, run.end()) != 0)
            prefetch_new_items(run.first, pop_.known_limit(), sizeof(T),
                               [this](Position at) -> Cell& { return store_[at]; });
        if (!PushEnd::shared && tuning::marks_prefetched != 0 && run.count >= marks_per_line) {
            // The producer has read that line, and a CAS waits for the stores before it.
            prefetch_for_write(pop_marks()[run.first + (tuning::marks_prefetched * run.count)]);
        }
        const Finally pop([&] { retire(run); });
        store_.move_out(run, items);
        return run.count;
    }

    void retire(Run run) noexcept {
        store_.destroy(run);
        MarkingEnd::publish(run, pop_marks());
    }

    void clear_marks(StartAt start) noexcept {
        Mark* const marks = store_.marks(0);
        for (std::size_t i = 0; i < mark_rows * (store_.mask() + 1); ++i) {
            marks[i].store(start.position, std::memory_order_relaxed);
        }
    }

    // Unlike size_approx(), reads the producers first, so that a delay between the two reads cannot make a
    // ring seem full that never was.
    [[nodiscard]] std::size_t room_at_most() const noexcept {
        const Position pushed = push_.head();
        return capacity() - distance(pop_.progress(), pushed);
    }

    Marks push_marks() noexcept { return {.row = store_.marks(0), .mask = store_.mask()}; }
    Marks pop_marks() noexcept { return {.row = store_.marks(PushEnd::shared ? 1 : 0), .mask = store_.mask()}; }
    Opposite<PushEnd> producers() noexcept { return {.end = push_, .marks = push_marks(), .lead = 0}; }
    Opposite<MarkingEnd> consumers() noexcept { return {.end = pop_, .marks = pop_marks(), .lead = capacity()}; }
    Run claim_to_push(Demand demand) noexcept { return push_.claim(demand, consumers()); }
    Run claim_to_pop(Demand demand) noexcept { return pop_.claim(demand, producers()); }

    Store store_;
    PushEnd push_;
    MarkingEnd pop_;
};

}  // namespace ringway::detail
