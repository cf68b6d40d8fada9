// Waiting calls, timeouts and close() over any queue. A queue used without this layer pays nothing for it.
#pragma once

#include <ringway/queues/concepts.hpp>
#include <ringway/queues/detail/platform.hpp>
#include <ringway/queues/detail/verbs.hpp>
#include <ringway/queues/wait.hpp>

#include <chrono>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <future>
#include <optional>
#include <span>
#include <type_traits>
#include <utility>

namespace ringway {

template <Queue Q>
class Waiting;

// The pushing side of a Waiting queue. A push that fails leaves its item as it was.
template <Queue Q>
class WaitingProducer {
public:
    using value_type = typename Q::value_type;

    WaitingProducer(Waiting<Q>& owner, std::size_t index) : owner_(&owner), end_(owner.queue_.producer(index)) {}

    // False if the queue is full or closed. Safe in a signal handler wherever the queue's own try_push is.
    template <std::convertible_to<value_type> From = value_type>
    bool try_push(From&& item) {
        return owner_->offer([&] { return end_.try_emplace(detail::conversion_source<Q, From>(item)); }) == Status::ok;
    }

    // False if the queue is closed.
    template <std::convertible_to<value_type> From = value_type>
    bool push(From&& item) {
        return push_one(std::forward<From>(item), std::nullopt) == Status::ok;
    }

    template <std::convertible_to<value_type> From = value_type, class Rep, class Period>
    Status push_for(From&& item, std::chrono::duration<Rep, Period> timeout) {
        return push_one(std::forward<From>(item), detail::deadline_after(timeout));
    }

    // Waits until every item is pushed. Returns fewer only if the queue is closed.
    std::size_t push_all(PushSpan<value_type> items) {
        std::size_t done = 0;
        const auto attempt = [&] {
            const std::size_t count = end_.push_burst(items.subspan(done));
            done += count;
            return count != 0;
        };
        while (done < items.size() && owner_->wait_to_push(attempt, std::nullopt) == Status::ok) {
        }
        return done;
    }

private:
    template <class From>
    Status push_one(From&& item, detail::Deadline deadline) {
        if constexpr (std::same_as<std::remove_cvref_t<From>, value_type>) {
            return owner_->wait_to_push([&] { return end_.try_push(std::forward<From>(item)); }, deadline);
        } else if constexpr (!detail::ConsumedByConversion<From, value_type>) {
            return push_one(value_type(std::forward<From>(item)), deadline);
        } else if constexpr (!detail::ConvertsEarly<Q, From> || detail::ConvertsFromCopy<Q, From>) {
            const auto attempt = [&] { return end_.try_emplace(detail::conversion_source<Q, From>(item)); };
            return owner_->wait_to_push(attempt, deadline);
        } else {
            // It can be converted only once, so that is put off until there is room.
            std::optional<value_type> converted;
            const auto attempt = [&] {
                if (!converted && !end_.was_full()) converted.emplace(std::forward<From>(item));
                return converted && end_.try_push(std::move(*converted));
            };
            return owner_->wait_to_push(attempt, deadline);
        }
    }

    Waiting<Q>* owner_;
    decltype(std::declval<Q&>().producer(0)) end_;
};

// The popping side of a Waiting queue.
template <Queue Q>
class WaitingConsumer {
public:
    using value_type = typename Q::value_type;

    explicit WaitingConsumer(Waiting<Q>& owner) noexcept : owner_(&owner) {}

    bool try_pop(value_type& item) {
        return owner_->take([&] { return owner_->queue_.try_pop(item); });
    }

    template <std::invocable<value_type&&> Callback>
    bool try_consume(Callback&& callback) {
        return owner_->take([&] { return owner_->queue_.try_consume(std::forward<Callback>(callback)); });
    }

    // Empty, or false, once the queue is closed and drained.
    std::optional<value_type> pop() {
        std::optional<value_type> item;
        const auto keep = [&item](value_type&& popped) { item.emplace(std::move(popped)); };
        owner_->wait_to_pop([&] { return owner_->queue_.try_consume(keep); }, std::nullopt);
        return item;
    }
    bool pop(value_type& item) {
        return owner_->wait_to_pop([&] { return owner_->queue_.try_pop(item); }, std::nullopt) == Status::ok;
    }

    template <class Rep, class Period>
    Status pop_for(value_type& item, std::chrono::duration<Rep, Period> timeout) {
        return owner_->wait_to_pop([&] { return owner_->queue_.try_pop(item); }, detail::deadline_after(timeout));
    }

    // Waits for one item, and pops as many as are there. 0 once the queue is closed and drained.
    std::size_t pop_some(std::span<value_type> items) {
        std::size_t count = 0;
        const auto attempt = [&] {
            count = owner_->queue_.pop_burst(items);
            return count != 0;
        };
        if (!items.empty()) owner_->wait_to_pop(attempt, std::nullopt);
        return count;
    }

private:
    Waiting<Q>* owner_;
};

// Owns a queue and two doorbells, and no pointers. The queue's limits on producers and consumers still hold.
template <Queue Q>
class Waiting {
public:
    using value_type = typename Q::value_type;

    // `args` go to the queue's constructor.
    template <class... Args>
    explicit Waiting(Wait wait, Args&&... args) : queue_(std::forward<Args>(args)...), wait_(wait) {}

    WaitingProducer<Q> producer(std::size_t index = 0) { return WaitingProducer<Q>(*this, index); }
    WaitingConsumer<Q> consumer() noexcept { return WaitingConsumer<Q>(*this); }

    // Any thread may close, at any time. Every push that returns true is still popped.
    void close() noexcept {
        // Release, pairs with the acquires in wait_to_pop() and was_closed(): they see what came before.
        gate_.fetch_or(closed_bit, std::memory_order_release);
        ring(not_empty_);
        ring(not_full_);
    }

    [[nodiscard]] bool was_closed() const noexcept {
        // Acquire, pairs with the release in close().
        return (gate_.load(std::memory_order_acquire) & closed_bit) != 0;
    }
    [[nodiscard]] std::size_t capacity() const { return queue_.capacity(); }
    [[nodiscard]] std::size_t size_approx() const { return queue_.size_approx(); }

private:
    friend WaitingProducer<Q>;
    friend WaitingConsumer<Q>;

    static constexpr std::uint64_t closed_bit = 1;
    static constexpr std::uint64_t one_pusher = 2;

    template <class Attempt>
    Status offer(Attempt attempt) {
        // Producers that keep trying must stay out of a closed gate, or consumers might never find it empty.
        if (was_closed()) return Status::closed;
        const bool open = (gate_.fetch_add(one_pusher, std::memory_order_relaxed) & closed_bit) == 0;
        bool pushed = false;
        const detail::Finally leave([&] {
            // Release, pairs with the acquire in wait_to_pop(): who sees us gone also sees our item.
            const std::uint64_t gate = gate_.fetch_sub(one_pusher, std::memory_order_release);
            if (pushed || (gate & closed_bit) != 0) ring(not_empty_);
        });
        if (!open) return Status::closed;
        pushed = true;  // a burst that throws may have pushed a part
        pushed = attempt();
        return pushed ? Status::ok : Status::timeout;
    }

    template <class Attempt>
    bool take(Attempt attempt) {
        bool freed = true;  // a pop that throws has freed its slot too
        const detail::Finally tell([&] {
            if (freed) ring(not_full_);
        });
        freed = attempt();
        return freed;
    }

    template <class Attempt>
    Status wait_to_push(Attempt attempt, detail::Deadline deadline) {
        Status status = Status::timeout;
        const auto settled = [&] {
            status = offer(attempt);
            return status != Status::timeout;
        };
        detail::Waiter(wait_, not_full_).until(settled, deadline);
        return status;
    }

    template <class Attempt>
    Status wait_to_pop(Attempt attempt, detail::Deadline deadline) {
        Status status = Status::timeout;
        const auto settled = [&] {
            if (take(attempt)) {
                status = Status::ok;
                // Acquire, pairs with the releases in offer() and close(). With the gate closed and nobody
                // inside it, one more try sees every item that there will ever be.
            } else if (gate_.load(std::memory_order_acquire) == closed_bit) {
                status = take(attempt) ? Status::ok : Status::closed;
            }
            return status != Status::timeout;
        };
        detail::Waiter(wait_, not_empty_).until(settled, deadline);
        return status;
    }

    void ring(detail::Doorbell& bell) noexcept {
        if (detail::may_sleep(wait_)) bell.ring();
    }

    Q queue_;
    Wait wait_;
    // `closed_bit`, plus `one_pusher` for each push under way.
    alignas(detail::false_sharing_range) detail::Atomic<std::uint64_t> gate_{0};
    detail::Doorbell not_empty_;
    detail::Doorbell not_full_;
};

// Pops one item on a thread of its own and runs `callback` on it there. That thread is the consumer until
// the future is ready. The future holds false if the queue closed first, or what the callback threw.
template <Queue Q, std::invocable<typename Q::value_type&&> Callback>
std::future<bool> pop_async(WaitingConsumer<Q> consumer, Callback callback) {
    return std::async(std::launch::async, [consumer, callback = std::move(callback)]() mutable {
        std::optional<typename Q::value_type> item = consumer.pop();
        if (item) std::invoke(callback, std::move(*item));
        return item.has_value();
    });
}

}  // namespace ringway
