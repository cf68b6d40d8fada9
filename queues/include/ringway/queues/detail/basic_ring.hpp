// Moves items in and out of the cells that a pair of ends hands out.
#pragma once

#include <ringway/queues/concepts.hpp>
#include <ringway/queues/detail/cells.hpp>
#include <ringway/queues/detail/ends.hpp>
#include <ringway/queues/detail/storage.hpp>
#include <ringway/queues/detail/verbs.hpp>

#include <algorithm>
#include <atomic>
#include <bit>
#include <concepts>
#include <functional>
#include <span>
#include <type_traits>
#include <utility>
#include <vector>

namespace ringway::detail {

template <Item T, std::size_t Capacity, class PushEnd, class PopEnd>
class BasicRing : public PushVerbs<BasicRing<T, Capacity, PushEnd, PopEnd>, T>,
                  public PopVerbs<BasicRing<T, Capacity, PushEnd, PopEnd>, T> {
    static constexpr bool dynamic = Capacity == dynamic_capacity;
    static constexpr bool copied_as_bytes = std::is_trivially_copyable_v<T>;
    static constexpr std::size_t singles_between_warmings = 256;
    static constexpr std::size_t mark_rows = std::size_t{PushEnd::shared} + std::size_t{PopEnd::shared};

    using Cell = PlainCell<T>;
    // Spare cells keep a full ring's producer away from the lines that its consumer is reading. That pays for small
    // items, while the cells fit a core's first cache.
    static constexpr std::size_t roomy_up_to = mark_rows == 0 && sizeof(Cell) <= 16 ? 16'384 / sizeof(Cell) : 0;
    using Store = Storage<Cell, mark_rows, Capacity, roomy_up_to>;

public:
    using value_type = T;
    static constexpr bool multi_producer = PushEnd::shared;
    static constexpr bool multi_consumer = PopEnd::shared;

    BasicRing() noexcept
        requires(!dynamic)
        : BasicRing(StartAt{}) {}

    explicit BasicRing(StartAt start) noexcept
        requires(!dynamic)
        : push_(start.position, Capacity), pop_(start.position, 0) {
        clear_marks(start);
    }

    explicit BasicRing(std::size_t capacity, StartAt start = {})
        requires dynamic
        : store_(capacity), push_(start.position, capacity), pop_(start.position, 0) {
        clear_marks(start);
    }

    // Allocates nothing. `memory` has memory_size(capacity) bytes, of any alignment, and outlives the ring.
    BasicRing(std::size_t capacity, std::span<std::byte> memory, StartAt start = {})
        requires dynamic
        : store_(capacity, memory), push_(start.position, capacity), pop_(start.position, 0) {
        clear_marks(start);
    }

    static std::size_t memory_size(std::size_t capacity)
        requires dynamic
    {
        return Store::memory_size(capacity);
    }

    BasicRing(const BasicRing&) = delete;
    BasicRing& operator=(const BasicRing&) = delete;

    ~BasicRing() {
        if constexpr (!std::is_trivially_destructible_v<T>) {
            for (Position at = pop_.progress(); at != push_.progress(); ++at) cell(at).destroy();
        }
    }

    // Builds the item in its cell. If the constructor throws, the ring is as it was. In an MpmcRing a
    // constructor that may throw runs before the claim, so it can use up `args` in a call that then fails.
    template <class... Args>
        requires std::constructible_from<T, Args...>
    bool try_emplace(Args&&... args) {
        if constexpr (PushEnd::shared && !std::is_nothrow_constructible_v<T, Args...>) {
            // A shared claim cannot be taken back, so whatever may throw comes first.
            return room_at_most() != 0 && try_emplace(T(std::forward<Args>(args)...));
        } else {
            const Run run = claim_to_push(Demand::bulk(1));
            if (run.count == 0) return false;
            cell(run.first).construct(std::forward<Args>(args)...);
            push_.finish(run, push_marks());
            if (run.end() % singles_between_warmings == 0) [[unlikely]]
                warm_free_cells();
            return true;
        }
    }

    // Pops one item into `callback`. The item is gone afterwards, even if the callback throws. Where
    // there is one consumer, the callback must not pop from this ring.
    template <std::invocable<T&&> Callback>
    bool try_consume(Callback&& callback) {
        const Run run = claim_to_pop(Demand::bulk(1));
        if (run.count == 0) return false;
        const Finally finish([&] { retire(run); });
        std::invoke(std::forward<Callback>(callback), std::move(cell(run.first).item()));
        return true;
    }

    // Up to `most` free cells to write in place; fewer where the ring wraps. commit() pushes the first `count`.
    std::span<T> reserve(std::size_t most) noexcept
        requires(!PushEnd::shared && copied_as_bytes)
    {
        return in_place(claim_to_push(Demand::burst(std::min(most, capacity()))));
    }
    void commit(std::size_t count) noexcept
        requires(!PushEnd::shared && copied_as_bytes)
    {
        push_.finish({.first = push_.next(), .count = count}, push_marks());
    }

    // Up to `most` of the oldest items, in place; fewer where the ring wraps. release() pops the first `count`.
    std::span<T> peek(std::size_t most) noexcept
        requires(!PopEnd::shared)
    {
        return in_place(claim_to_pop(Demand::burst(most)));
    }
    void release(std::size_t count) noexcept
        requires(!PopEnd::shared)
    {
        retire({.first = pop_.next(), .count = count});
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
    friend struct LaneAccess;

    template <class Source>
    std::size_t put_items(Source* items, Demand demand) {
        if constexpr (!std::is_nothrow_constructible_v<T, Source&&>) {
            return put_throwing_copies(items, demand);
        } else {
            const Run run = claim_to_push(demand);
            if (run.count == 0) return 0;
            for_each_stretch(run, [items](Cell* cells, std::size_t done, std::size_t count) {
                if constexpr (copied_as_bytes) {
                    copy_items<T>(cells, items + done, count);
                } else {
                    for (std::size_t i = 0; i < count; ++i) cells[i].construct(std::move(items[done + i]));
                }
            });
            push_.finish(run, push_marks());
            warm_free_cells();
            return run.count;
        }
    }

    void warm_free_cells() noexcept {
        if constexpr (!PushEnd::shared && sizeof(Cell) <= cache_line) {
            constexpr std::size_t per_line = std::bit_floor(cache_line / sizeof(Cell));
            const Run run = push_.warm_ahead(per_line, store_.mask() + 1 - capacity());
            for (std::size_t i = 0; i < run.count; i += per_line) prefetch_for_write(cell(run.first + i));
        }
    }

    // If one copy throws, none is pushed.
    std::size_t put_throwing_copies(const T* items, Demand demand) {
        if constexpr (PushEnd::shared) {
            std::vector<T> copies(items, items + demand.grant(room_at_most()));
            return copies.empty() ? 0 : put_items(copies.data(), {.least = demand.least, .most = copies.size()});
        } else {
            const Run run = claim_to_push(demand);
            Run unpublished{.first = run.first, .count = 0};
            const Finally undo([&] { destroy(unpublished); });
            for (; unpublished.count < run.count; ++unpublished.count) {
                cell(unpublished.end()).construct(items[unpublished.count]);
            }
            if (run.count != 0) push_.finish(std::exchange(unpublished, {}), push_marks());
            return run.count;
        }
    }

    std::size_t get_items(T* items, Demand demand) {
        const Run run = claim_to_pop(demand);
        if (run.count == 0) return 0;
        const Finally finish([&] { retire(run); });
        for_each_stretch(run, [items](Cell* cells, std::size_t done, std::size_t count) {
            if constexpr (copied_as_bytes) {
                copy_items<T>(items + done, cells, count);
            } else {
                for (std::size_t i = 0; i < count; ++i) items[done + i] = std::move(cells[i].item());
            }
        });
        return run.count;
    }

    // A run is one stretch of cells, or two where it wraps.
    template <class Visit>
    void for_each_stretch(Run run, Visit visit) {
        const std::size_t first = before_wrap(run);
        visit(&cell(run.first), 0, first);
        if (first < run.count) [[unlikely]]
            visit(store_.cells(), first, run.count - first);
    }

    void retire(Run run) noexcept {
        destroy(run);
        pop_.finish(run, pop_marks());
    }

    void destroy(Run run) noexcept {
        if constexpr (!std::is_trivially_destructible_v<T>) {
            for (Position at = run.first; at != run.end(); ++at) cell(at).destroy();
        }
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
        const Position pushed = push_.claimed();
        return capacity() - distance(pop_.progress(), pushed);
    }

    [[nodiscard]] std::size_t before_wrap(Run run) const noexcept {
        return std::min(run.count, store_.mask() + 1 - (run.first & store_.mask()));
    }
    std::span<T> in_place(Run run) noexcept { return {reinterpret_cast<T*>(&cell(run.first)), before_wrap(run)}; }
    Cell& cell(Position position) noexcept { return store_.cells()[position & store_.mask()]; }

    Marks push_marks() noexcept { return {.row = store_.marks(0), .mask = store_.mask()}; }
    Marks pop_marks() noexcept { return {.row = store_.marks(PushEnd::shared ? 1 : 0), .mask = store_.mask()}; }
    Opposite<PushEnd> producers() noexcept { return {.end = push_, .marks = push_marks(), .lead = 0}; }
    Opposite<PopEnd> consumers() noexcept { return {.end = pop_, .marks = pop_marks(), .lead = capacity()}; }
    Run claim_to_push(Demand demand) noexcept { return push_.claim(demand, consumers()); }
    Run claim_to_pop(Demand demand) noexcept { return pop_.claim(demand, producers()); }

    Store store_;
    PushEnd push_;
    PopEnd pop_;
};

// Lets a FanInRing ask a lane what its consumer could pop now.
struct LaneAccess {
    template <class Lane>
    static std::size_t ready(Lane& lane, std::size_t most) noexcept {
        return lane.claim_to_pop(Demand::burst(most)).count;
    }
};

}  // namespace ringway::detail
