// A ring behind a mutex and two condition variables, after the article "Realization of lock-free and
// lock-locked ring queues in C++".
#pragma once

#include <ringway/queues/concepts.hpp>
#include <ringway/queues/detail/slots.hpp>
#include <ringway/queues/detail/verbs.hpp>
#include <ringway/queues/wait.hpp>

#include <chrono>
#include <concepts>
#include <condition_variable>
#include <cstddef>
#include <functional>
#include <mutex>
#include <optional>
#include <span>
#include <utility>

namespace ringway {

// Any number of producers and consumers. A thread that is pre-empted with the mutex stops all others, in
// their try_ calls too. A push that fails leaves its item as it was.
template <Item T>
class BlockingQueue : public detail::PushVerbs<BlockingQueue<T>, T>, public detail::PopVerbs<BlockingQueue<T>, T> {
public:
    using value_type = T;
    static constexpr bool multi_producer = true;
    static constexpr bool multi_consumer = true;

    explicit BlockingQueue(std::size_t capacity, detail::StartAt start = {})
        : slots_(capacity), held_{.first = start.position, .count = 0} {}

    BlockingQueue(const BlockingQueue&) = delete;
    BlockingQueue& operator=(const BlockingQueue&) = delete;
    ~BlockingQueue() { slots_.destroy(held_); }

    // False if the queue is full or closed, like every other push that does not wait.
    template <class... Args>
        requires std::constructible_from<T, Args...>
    bool try_emplace(Args&&... args) {
        Lock lock(mutex_);
        return room() != 0 && emplace(lock, std::forward<Args>(args)...);
    }

    // False if the queue is closed.
    template <std::convertible_to<T> From = T>
    bool push(From&& item) {
        return push_until(std::forward<From>(item), std::nullopt) == Status::ok;
    }

    template <std::convertible_to<T> From = T, class Rep, class Period>
    Status push_for(From&& item, std::chrono::duration<Rep, Period> timeout) {
        return push_until(std::forward<From>(item), detail::deadline_after(timeout));
    }

    // Waits until every item is pushed. Returns fewer only if the queue is closed.
    std::size_t push_all(PushSpan<T> items) {
        std::size_t done = 0;
        while (done < items.size()) {
            Lock lock(mutex_);
            if (wait_for_room(lock, std::nullopt) != Status::ok) break;
            done += put(lock, items.data() + done, detail::Demand::burst(items.size() - done));
        }
        return done;
    }

    // The callback runs without the mutex, so it may use the queue.
    template <std::invocable<T&&> Callback>
    bool try_consume(Callback&& callback) {
        Lock lock(mutex_);
        if (held_.count == 0) return false;
        std::invoke(std::forward<Callback>(callback), take(lock));
        return true;
    }

    // Empty, or false, once the queue is closed and drained.
    std::optional<T> pop() {
        Lock lock(mutex_);
        if (wait_for_item(lock, std::nullopt) != Status::ok) return std::nullopt;
        return take(lock);
    }
    bool pop(T& item) { return pop_until(item, std::nullopt) == Status::ok; }

    template <class Rep, class Period>
    Status pop_for(T& item, std::chrono::duration<Rep, Period> timeout) {
        return pop_until(item, detail::deadline_after(timeout));
    }

    // Waits for one item, and pops as many as are there. 0 once the queue is closed and drained.
    std::size_t pop_some(std::span<T> items) {
        if (items.empty()) return 0;
        Lock lock(mutex_);
        wait_for_item(lock, std::nullopt);
        return get(lock, items.data(), detail::Demand::burst(items.size()));
    }

    // Any thread may close, at any time. Every push that returned true is still popped.
    void close() {
        const Lock lock(mutex_);
        closed_ = true;
        not_empty_.notify_all();
        not_full_.notify_all();
    }

    [[nodiscard]] bool was_closed() const {
        const Lock lock(mutex_);
        return closed_;
    }
    [[nodiscard]] std::size_t size_approx() const {
        const Lock lock(mutex_);
        return held_.count;
    }
    [[nodiscard]] std::size_t capacity() const noexcept { return slots_.capacity(); }
    static constexpr bool is_lock_free() noexcept { return false; }

private:
    friend detail::PushVerbs<BlockingQueue, T>;
    friend detail::PopVerbs<BlockingQueue, T>;
    using Lock = std::unique_lock<std::mutex>;

    template <class Source>
    std::size_t put_items(Source* items, detail::Demand demand) {
        Lock lock(mutex_);
        return put(lock, items, demand);
    }

    std::size_t get_items(T* items, detail::Demand demand) {
        Lock lock(mutex_);
        return get(lock, items, demand);
    }

    template <class From>
    Status push_until(From&& item, detail::Deadline deadline) {
        Lock lock(mutex_);
        const Status status = wait_for_room(lock, deadline);
        if (status == Status::ok) emplace(lock, std::forward<From>(item));
        return status;
    }

    Status pop_until(T& item, detail::Deadline deadline) {
        Lock lock(mutex_);
        const Status status = wait_for_item(lock, deadline);
        if (status == Status::ok) item = take(lock);
        return status;
    }

    Status wait_for_room(Lock& lock, detail::Deadline deadline) {
        if (!wait(not_full_, lock, deadline, [this] { return closed_ || room() != 0; })) return Status::timeout;
        return closed_ ? Status::closed : Status::ok;
    }

    Status wait_for_item(Lock& lock, detail::Deadline deadline) {
        if (!wait(not_empty_, lock, deadline, [this] { return closed_ || held_.count != 0; })) return Status::timeout;
        return held_.count != 0 ? Status::ok : Status::closed;
    }

    template <class Ready>
    static bool wait(std::condition_variable& change, Lock& lock, detail::Deadline deadline, Ready ready) {
        if (deadline) return change.wait_until(lock, *deadline, ready);
        change.wait(lock, ready);
        return true;
    }

    // The next four give up the lock.
    template <class... Args>
    bool emplace(Lock& lock, Args&&... args) {
        return add(lock, 1, [&] { slots_[held_.end()].construct(std::forward<Args>(args)...); }) != 0;
    }

    template <class Source>
    std::size_t put(Lock& lock, Source* items, detail::Demand demand) {
        const detail::Run run{.first = held_.end(), .count = demand.grant(room())};
        return add(lock, run.count, [&] { slots_.fill(run, items); });
    }

    T take(Lock& lock) noexcept {
        T item(std::move(slots_[held_.first].item()));
        remove(lock, 1);
        return item;
    }

    std::size_t get(Lock& lock, T* items, detail::Demand demand) {
        const std::size_t count = demand.grant(held_.count);
        const detail::Finally done([&] { remove(lock, count); });
        slots_.move_out({.first = held_.first, .count = count}, items);
        return count;
    }

    template <class Build>
    std::size_t add(Lock& lock, std::size_t count, Build build) {
        // A producer that was woken for a slot and then throws must pass the wake-up on.
        std::condition_variable* to_wake = &not_full_;
        const detail::Finally done([&] { unlock_and_wake(lock, *to_wake, count); });
        build();
        held_.count += count;
        to_wake = &not_empty_;
        return count;
    }

    void remove(Lock& lock, std::size_t count) noexcept {
        slots_.destroy({.first = held_.first, .count = count});
        held_ = {.first = held_.first + count, .count = held_.count - count};
        unlock_and_wake(lock, not_full_, count);
    }

    // In this order, so that a thread does not wake only to block on the mutex.
    static void unlock_and_wake(Lock& lock, std::condition_variable& change, std::size_t count) noexcept {
        lock.unlock();
        if (count == 1) change.notify_one();
        if (count > 1) change.notify_all();
    }

    [[nodiscard]] std::size_t room() const noexcept { return closed_ ? 0 : capacity() - held_.count; }

    detail::Slots<T> slots_;
    mutable std::mutex mutex_;
    detail::Run held_;
    bool closed_ = false;
    std::condition_variable not_empty_;
    std::condition_variable not_full_;
};

}  // namespace ringway
