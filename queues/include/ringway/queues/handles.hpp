// Handles that allow one side of a queue only. They are as cheap as a pointer, and the queue outlives them.
#pragma once

#include <ringway/queues/concepts.hpp>

#include <concepts>
#include <cstddef>
#include <optional>
#include <span>
#include <utility>

namespace ringway {

template <class Q>
class Producer {
public:
    using value_type = typename Q::value_type;

    explicit Producer(Q& queue) noexcept : queue_(&queue) {}

    bool try_push(const value_type& item)
        requires std::copy_constructible<value_type>
    {
        return queue_->try_push(item);
    }
    bool try_push(value_type&& item) { return queue_->try_push(std::move(item)); }
    template <detail::ConsumedByConversion<value_type> From>
    bool try_push(From&& item) {
        return queue_->try_push(std::forward<From>(item));
    }
    template <class... Args>
    bool try_emplace(Args&&... args) {
        return queue_->try_emplace(std::forward<Args>(args)...);
    }
    std::size_t push_burst(PushSpan<value_type> items) { return queue_->push_burst(items); }
    bool push_bulk(PushSpan<value_type> items) { return queue_->push_bulk(items); }
    std::size_t move_burst(std::span<value_type> items) { return queue_->move_burst(items); }
    bool move_bulk(std::span<value_type> items) { return queue_->move_bulk(items); }

    // SpscRing and the lanes of a FanInRing only.
    std::span<value_type> reserve(std::size_t most)
        requires requires(Q& queue) { queue.reserve(most); }
    {
        return queue_->reserve(most);
    }
    void commit(std::size_t count)
        requires requires(Q& queue) { queue.commit(count); }
    {
        queue_->commit(count);
    }

    [[nodiscard]] std::size_t capacity() const { return queue_->capacity(); }
    [[nodiscard]] bool was_full() const { return queue_->was_full(); }

private:
    Q* queue_;
};

template <class Q>
class Consumer {
public:
    using value_type = typename Q::value_type;

    explicit Consumer(Q& queue) noexcept : queue_(&queue) {}

    bool try_pop(value_type& item) { return queue_->try_pop(item); }
    std::optional<value_type> try_pop() { return queue_->try_pop(); }
    template <std::invocable<value_type&&> Callback>
    bool try_consume(Callback&& callback) {
        return queue_->try_consume(std::forward<Callback>(callback));
    }
    std::size_t pop_burst(std::span<value_type> items) { return queue_->pop_burst(items); }
    bool pop_bulk(std::span<value_type> items) { return queue_->pop_bulk(items); }

    // SpscRing only.
    std::span<value_type> peek(std::size_t most)
        requires requires(Q& queue) { queue.peek(most); }
    {
        return queue_->peek(most);
    }
    void release(std::size_t count)
        requires requires(Q& queue) { queue.release(count); }
    {
        queue_->release(count);
    }

    [[nodiscard]] std::size_t capacity() const { return queue_->capacity(); }
    [[nodiscard]] bool was_empty() const { return queue_->was_empty(); }

private:
    Q* queue_;
};

}  // namespace ringway
