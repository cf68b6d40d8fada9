// The public calls, written once over the few that each queue implements.
#pragma once

#include <ringway/queues/concepts.hpp>
#include <ringway/queues/detail/finally.hpp>
#include <ringway/queues/detail/position.hpp>
#include <ringway/queues/handles.hpp>

#include <concepts>
#include <cstddef>
#include <optional>
#include <span>
#include <type_traits>
#include <utility>

namespace ringway::detail {

// Q's try_emplace converts a From before it has a slot, so that a call which fails has converted it too.
template <class Q, class From>
concept ConvertsEarly = ConsumedByConversion<From, typename Q::value_type> && Q::template builds_before_claim<From>;

template <class Q, class From>
concept ConvertsFromCopy = ConvertsEarly<Q, From> && std::convertible_to<const From&, typename Q::value_type>;

// `item`, for Q's try_emplace: forwarded, or to be copied where a failure would otherwise have emptied it.
template <class Q, class From>
std::conditional_t<ConvertsFromCopy<Q, From>, const From&, From&&> conversion_source(From& item) noexcept {
    return std::forward<From>(item);
}

// Q has try_emplace, and `put_items(Source*, Demand)`, which returns how many it pushed. It moves from
// the items, which copies them where Source is const T.
template <class Q, class T>
class PushVerbs {
public:
    // A failed push leaves `item` as it was.
    bool try_push(const T& item)
        requires std::copy_constructible<T>
    {
        return self().try_emplace(item);
    }
    bool try_push(T&& item) { return self().try_emplace(std::move(item)); }
    template <ConsumedByConversion<T> From>
    bool try_push(From&& item) {
        return self().try_emplace(conversion_source<Q, From>(item));
    }

    std::size_t push_burst(PushSpan<T> items) { return put<must_move>(items, Demand::burst(items.size())); }
    bool push_bulk(PushSpan<T> items) { return put<must_move>(items, Demand::bulk(items.size())) == items.size(); }

    // As above, but moves from the items that it pushes.
    std::size_t move_burst(std::span<T> items) { return put<true>(items, Demand::burst(items.size())); }
    bool move_bulk(std::span<T> items) { return put<true>(items, Demand::bulk(items.size())) == items.size(); }

    Producer<Q> producer(std::size_t /*index*/ = 0) noexcept { return Producer<Q>(self()); }

private:
    static constexpr bool must_move = !std::is_copy_constructible_v<T>;

    Q& self() noexcept { return static_cast<Q&>(*this); }

    template <bool Move, class From>
    std::size_t put(std::span<From> items, Demand demand) {
        using Source = std::conditional_t<Move, T, const T>;
        return items.empty() ? 0 : self().template put_items<Source>(items.data(), demand);
    }
};

// Q has try_consume, capacity, size_approx, and `get_items(T*, Demand)`, which returns how many it popped.
template <class Q, class T>
class PopVerbs {
public:
    // A failed pop leaves `item` as it was.
    bool try_pop(T& item) {
        return self().try_consume([&item](T&& popped) { item = std::move(popped); });
    }

    std::optional<T> try_pop() {
        std::optional<T> item;
        self().try_consume([&item](T&& popped) { item.emplace(std::move(popped)); });
        return item;
    }

    std::size_t pop_burst(std::span<T> items) {
        return items.empty() ? 0 : self().get_items(items.data(), Demand::burst(items.size()));
    }
    bool pop_bulk(std::span<T> items) {
        return items.empty() || self().get_items(items.data(), Demand::bulk(items.size())) != 0;
    }

    // Snapshots: another thread may have changed the answer by the time it is returned.
    [[nodiscard]] bool was_empty() const { return self().size_approx() == 0; }
    [[nodiscard]] bool was_full() const { return self().size_approx() == self().capacity(); }

    Consumer<Q> consumer() noexcept { return Consumer<Q>(self()); }

private:
    Q& self() noexcept { return static_cast<Q&>(*this); }
    [[nodiscard]] const Q& self() const noexcept { return static_cast<const Q&>(*this); }
};

}  // namespace ringway::detail
