// The baseline of Faustino Frechilla's "Yet another implementation of a lock-free circular array queue":
// a bounded std::queue behind one mutex, with one broadcast condition variable for both sides.
#pragma once

#include <ringway/queues/concepts.hpp>
#include <ringway/queues/detail/storage.hpp>
#include <ringway/queues/detail/verbs.hpp>

#include <concepts>
#include <condition_variable>
#include <cstddef>
#include <functional>
#include <mutex>
#include <optional>
#include <queue>
#include <utility>

namespace ringway::classic {

// Here to be measured against; BlockingQueue is the one to use. It allocates as it goes, and a burst that
// throws leaves its earlier items pushed.
template <Item T>
class LockedQueue : public detail::PushVerbs<LockedQueue<T>, T>, public detail::PopVerbs<LockedQueue<T>, T> {
public:
    using value_type = T;
    static constexpr bool multi_producer = true;
    static constexpr bool multi_consumer = true;

    explicit LockedQueue(std::size_t capacity) : capacity_(detail::checked_count(capacity, sizeof(T))) {}

    template <class... Args>
        requires std::constructible_from<T, Args...>
    bool try_emplace(Args&&... args) {
        const Lock lock(mutex_);
        return add(std::forward<Args>(args)...);
    }

    // Waits for room. False if the queue is closed.
    template <std::convertible_to<T> From = T>
    bool push(From&& item) {
        Lock lock(mutex_);
        changed_.wait(lock, [this] { return closed_ || room() != 0; });
        return add(std::forward<From>(item));
    }

    template <std::invocable<T&&> Callback>
    bool try_consume(Callback&& callback) {
        Lock lock(mutex_);
        if (items_.empty()) return false;
        T item = take();
        lock.unlock();
        std::invoke(std::forward<Callback>(callback), std::move(item));
        return true;
    }

    // Waits for an item. Empty, or false, once the queue is closed and drained.
    std::optional<T> pop() {
        Lock lock(mutex_);
        changed_.wait(lock, [this] { return closed_ || !items_.empty(); });
        if (items_.empty()) return std::nullopt;
        return take();
    }
    bool pop(T& item) {
        std::optional<T> popped = pop();
        if (popped) item = std::move(*popped);
        return popped.has_value();
    }

    void close() {
        const Lock lock(mutex_);
        closed_ = true;
        changed_.notify_all();
    }

    [[nodiscard]] std::size_t size_approx() const {
        const Lock lock(mutex_);
        return items_.size();
    }
    [[nodiscard]] std::size_t capacity() const noexcept { return capacity_; }
    static constexpr bool is_lock_free() noexcept { return false; }

private:
    friend detail::PushVerbs<LockedQueue, T>;
    friend detail::PopVerbs<LockedQueue, T>;
    using Lock = std::unique_lock<std::mutex>;

    template <class Source>
    std::size_t put_items(Source* items, detail::Demand demand) {
        const Lock lock(mutex_);
        const std::size_t count = demand.grant(room());
        for (std::size_t i = 0; i < count; ++i) add(std::move(items[i]));
        return count;
    }

    std::size_t get_items(T* items, detail::Demand demand) {
        const Lock lock(mutex_);
        const std::size_t count = demand.grant(items_.size());
        for (std::size_t i = 0; i < count; ++i) items[i] = take();
        return count;
    }

    // Threads wait only at an empty or a full queue, so only leaving those states is broadcast.
    template <class... Args>
    bool add(Args&&... args) {
        if (room() == 0) return false;
        items_.emplace(std::forward<Args>(args)...);
        if (items_.size() == 1) changed_.notify_all();
        return true;
    }

    T take() noexcept {
        if (items_.size() == capacity_) changed_.notify_all();
        T item(std::move(items_.front()));
        items_.pop();
        return item;
    }

    [[nodiscard]] std::size_t room() const noexcept { return closed_ ? 0 : capacity_ - items_.size(); }

    std::size_t capacity_;
    mutable std::mutex mutex_;
    std::condition_variable changed_;
    std::queue<T> items_;
    bool closed_ = false;
};

}  // namespace ringway::classic
