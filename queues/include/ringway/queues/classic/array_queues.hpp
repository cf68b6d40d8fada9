// After Faustino Frechilla's "Yet another implementation of a lock-free circular array queue" (CodeProject).
//
// Three things differ from the article. Indexes are masked, not taken modulo the size, so any capacity
// survives wrap-around and holds that many items. Slots are atomic words, so the consumer's speculative
// copy is no data race. Items must be trivially copyable, so none lives on in its slot. A burst takes the
// same steps as one item, over several slots.
#pragma once

#include <ringway/queues/concepts.hpp>
#include <ringway/queues/detail/cells.hpp>
#include <ringway/queues/detail/platform.hpp>
#include <ringway/queues/detail/storage.hpp>
#include <ringway/queues/detail/verbs.hpp>

#include <algorithm>
#include <atomic>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <utility>

namespace ringway {
namespace classic {

// What a producer does until every earlier reservation is published.
enum class CommitWait : std::uint8_t { yield, spin };

// `exact` keeps a counter of items, at the price of one more atomic addition in every call.
enum class Size : std::uint8_t { approximate, exact };

// A type with these functions is told what happens inside the calls. It may leave out reserved().
struct NoProbe {
    static void cas_retry() noexcept {}    // a rival took the write or the read index first
    static void commit_wait() noexcept {}  // a push found an earlier one unpublished; once for each such push
    static void yielded() noexcept {}      // that push gave up the CPU; once for each time
    static void reserved() noexcept {}     // a push is between its two CASes
};

}  // namespace classic

namespace detail {

// What the two forms share: the slots, the consumers and the size. Q adds put_items().
template <class Q, class T, classic::Size Counting, class Probe>
class ArrayQueue : public PushVerbs<Q, T>, public PopVerbs<Q, T> {
public:
    using value_type = T;
    static constexpr bool multi_consumer = true;
    template <class... Args>
    static constexpr bool builds_before_claim = true;

    template <class... Args>
        requires std::constructible_from<T, Args...>
    bool try_emplace(Args&&... args) {
        T item(std::forward<Args>(args)...);
        return this->move_bulk({std::addressof(item), 1});
    }

    template <std::invocable<T&&> Callback>
    bool try_consume(Callback&& callback) {
        PlainCell<T> copy;
        if (get_items(reinterpret_cast<T*>(&copy), Demand::bulk(1)) == 0) return false;
        std::invoke(std::forward<Callback>(callback), std::move(copy.item()));
        return true;
    }

    // The counter trails the indexes by the calls under way, so it too must be kept within 0..capacity.
    [[nodiscard]] std::size_t size_approx() const noexcept {
        if constexpr (Counting == classic::Size::exact) {
            return std::min(distance(0, count_.load(std::memory_order_relaxed)), capacity());
        } else {
            const Position read = read_.load(std::memory_order_relaxed);
            return std::min(distance(read, published_.load(std::memory_order_relaxed)), capacity());
        }
    }
    [[nodiscard]] std::size_t capacity() const noexcept { return store_.capacity(); }

private:
    friend Q;
    friend PopVerbs<Q, T>;

    ArrayQueue(std::size_t capacity, StartAt start)
        : store_(capacity), read_(start.position), published_(start.position) {}

    // Lock-free: copy, then claim; if another consumer was first, the copy may be torn and is thrown away.
    std::size_t get_items(T* items, Demand demand) noexcept {
        for (;;) {
            // Acquire, pairs with the release below: published_ is then no older than our rival saw it.
            Position read = read_.load(std::memory_order_acquire);
            // Acquire, pairs with the release in either put_items(): the items are in their slots.
            const Position published = published_.load(std::memory_order_acquire);
            const std::size_t count = demand.grant(published - read);
            if (count == 0) return 0;
            for (std::size_t i = 0; i < count; ++i) slot(read + i).copy_to(items + i);
            // Release, pairs with the acquires above and in free_slots(): our copy is over.
            if (read_.compare_exchange_strong(read, read + count, std::memory_order_release,
                                              std::memory_order_relaxed)) {
                add_to_size(-count);
                return count;
            }
            Probe::cas_retry();
        }
    }

    Run free_slots(Position write, Demand demand) noexcept {
        // Acquire, pairs with the release in get_items().
        const Position read = read_.load(std::memory_order_acquire);
        return {.first = write, .count = demand.grant(distance(write, read + capacity()))};
    }

    template <class Source>
    void fill(Run run, Source* items) noexcept {
        for (std::size_t i = 0; i < run.count; ++i) slot(run.first + i).construct(std::move(items[i]));
    }

    void add_to_size(std::size_t change) noexcept {
        if constexpr (Counting == classic::Size::exact) count_.fetch_add(change, std::memory_order_relaxed);
    }

    AtomicCell<T>& slot(Position position) noexcept { return store_[position]; }

    Storage<AtomicCell<T>, 0, dynamic_capacity> store_;
    // As in the article, all indexes share a cache line.
    Atomic<Position> read_;
    Atomic<Position> published_;  // the article's maximum read index
    Atomic<std::uint64_t> count_{0};
};

}  // namespace detail

namespace classic {

// Any number of producers and consumers. Producers publish in the order in which they reserved, so one
// that is pre-empted between its two CASes stalls every later push, try_push included, until it resumes.
template <TrivialItem T, Size Counting = Size::approximate, class Probe = NoProbe>
class MultiProducerQueue : public detail::ArrayQueue<MultiProducerQueue<T, Counting, Probe>, T, Counting, Probe> {
public:
    static constexpr bool multi_producer = true;

    explicit MultiProducerQueue(std::size_t capacity, CommitWait wait = CommitWait::yield, detail::StartAt start = {})
        : MultiProducerQueue::ArrayQueue(capacity, start), write_(start.position), wait_(wait) {}

    // It has no mutex, but its producers wait for each other.
    static constexpr bool is_lock_free() noexcept { return false; }

private:
    friend detail::PushVerbs<MultiProducerQueue, T>;

    template <class Source>
    std::size_t put_items(Source* items, detail::Demand demand) noexcept {
        const detail::Run run = reserve(demand);
        if (run.count == 0) return 0;
        if constexpr (requires { Probe::reserved(); }) Probe::reserved();
        this->fill(run, items);
        if (!try_commit(run)) {
            Probe::commit_wait();
            do {
                pause();
            } while (!try_commit(run));
        }
        this->add_to_size(run.count);
        return run.count;
    }

    detail::Run reserve(detail::Demand demand) noexcept {
        for (;;) {
            // Acquire, pairs with the release below: the read index is then no older than our rival saw it.
            detail::Position write = write_.load(std::memory_order_acquire);
            const detail::Run run = this->free_slots(write, demand);
            if (run.count == 0) return run;
            // Release, pairs with the acquire above.
            if (write_.compare_exchange_strong(write, run.end(), std::memory_order_release,
                                               std::memory_order_relaxed)) {
                return run;
            }
            Probe::cas_retry();
        }
    }

    bool try_commit(detail::Run run) noexcept {
        detail::Position turn = run.first;
        // Release, pairs with the acquire in get_items(). A CAS carries earlier producers' releases along.
        return this->published_.compare_exchange_strong(turn, run.end(), std::memory_order_release,
                                                        std::memory_order_relaxed);
    }

    void pause() noexcept {
        if (wait_ == CommitWait::yield) {
            Probe::yielded();
            detail::cpu_yield();
        } else {
            detail::cpu_relax();
        }
    }

    detail::Atomic<detail::Position> write_;
    CommitWait wait_;
};

// One wait-free producer, which needs neither CAS nor the third index, and any number of lock-free consumers.
template <TrivialItem T, Size Counting = Size::approximate, class Probe = NoProbe>
class SingleProducerQueue : public detail::ArrayQueue<SingleProducerQueue<T, Counting, Probe>, T, Counting, Probe> {
public:
    static constexpr bool multi_producer = false;

    explicit SingleProducerQueue(std::size_t capacity, detail::StartAt start = {})
        : SingleProducerQueue::ArrayQueue(capacity, start) {}

    static constexpr bool is_lock_free() noexcept { return std::atomic<detail::Position>::is_always_lock_free; }

private:
    friend detail::PushVerbs<SingleProducerQueue, T>;

    template <class Source>
    std::size_t put_items(Source* items, detail::Demand demand) noexcept {
        const detail::Run run = this->free_slots(this->published_.load(std::memory_order_relaxed), demand);
        if (run.count == 0) return 0;
        this->fill(run, items);
        // Release, pairs with the acquire in get_items(): publishes the items.
        this->published_.store(run.end(), std::memory_order_release);
        this->add_to_size(run.count);
        return run.count;
    }
};

}  // namespace classic
}  // namespace ringway
