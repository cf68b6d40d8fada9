#include "any_queue.hpp"

#include <ringway/queues.hpp>

#include <optional>
#include <stdexcept>
#include <type_traits>
#include <utility>

namespace suite {
namespace {

using namespace ringway;
using namespace ringway::classic;

// The article's queue builds its item before it reserves, so its hook goes through the probe.
struct HookProbe : NoProbe {
    static inline thread_local const Hook* hook = nullptr;
    static void reserved() {
        if (hook != nullptr) (*hook)();
    }
};

template <class T>
std::vector<T> items_of(std::span<const Number> values) {
    std::vector<T> items;
    items.reserve(values.size());
    for (const Number value : values) items.emplace_back(value);
    return items;
}

template <class T>
Numbers values_of(const std::vector<T>& items, std::size_t count) {
    Numbers values(count);
    for (std::size_t i = 0; i < count; ++i) values[i] = items[i].value();
    return values;
}

template <Queue Q>
class Adapter final : public AnyQueue {
    using T = typename Q::value_type;

public:
    template <class... Args>
    explicit Adapter(Args... args) : queue_(args...) {}

    std::size_t push(std::size_t lane, Push how, std::span<const Number> values) override {
        std::vector<T> items = items_of<T>(values);
        const std::size_t count = push_items(queue_.producer(lane), how, items);
        const bool copies = how == Push::copy || how == Push::burst || how == Push::bulk;
        for (std::size_t i = copies ? 0 : count; i < items.size(); ++i) {
            if (items[i].value() != values[i]) throw std::logic_error("a push changed an item that it did not take");
        }
        return count;
    }

    Numbers pop(Pop how, std::size_t most) override {
        std::vector<T> items = items_of<T>(Numbers(most, torn));
        return values_of(items, pop_items(how, items));
    }

    bool push_through(std::size_t lane, Number value, const Hook& hook) override {
        if constexpr (std::is_constructible_v<Q, std::size_t, CommitWait>) {
            HookProbe::hook = &hook;
            const bool pushed = queue_.try_emplace(value);
            HookProbe::hook = nullptr;
            return pushed;
        } else {
            return queue_.producer(lane).try_emplace(value, hook);
        }
    }

    bool pop_through(const Hook& hook) override {
        return consume([&](T&& /*unused*/) { hook(); });
    }

    [[nodiscard]] std::size_t capacity() const override { return queue_.capacity(); }
    [[nodiscard]] std::size_t size() const override { return queue_.size_approx(); }
    [[nodiscard]] bool was_empty() const override { return queue_.was_empty(); }
    [[nodiscard]] bool was_full() const override { return queue_.was_full(); }

private:
    template <class End>
    static std::size_t push_items(End end, Push how, std::vector<T>& items) {
        switch (how) {
            case Push::copy: return end.try_push(items[0]);
            case Push::move: return end.try_push(std::move(items[0]));
            case Push::emplace: return end.try_emplace(items[0].value());
            case Push::burst: return end.push_burst(items);
            case Push::bulk: return all_or_none(end.push_bulk(items), items.size());
            case Push::move_burst: return end.move_burst(items);
            default: return all_or_none(end.move_bulk(items), items.size());
        }
    }

    std::size_t pop_items(Pop how, std::vector<T>& items) {
        auto end = queue_.consumer();
        switch (how) {
            case Pop::assign: return end.try_pop(items[0]);
            case Pop::callback: return consume([&](T&& item) { items[0] = std::move(item); });
            case Pop::burst: return end.pop_burst(items);
            case Pop::bulk: return all_or_none(end.pop_bulk(items), items.size());
            default:
                std::optional<T> item = end.try_pop();
                if (item) items[0] = std::move(*item);
                return item.has_value();
        }
    }

    bool consume(const std::function<void(T&&)>& callback) { return queue_.consumer().try_consume(callback); }

    static std::size_t all_or_none(bool done, std::size_t count) {
        if (!done && count == 0) throw std::logic_error("a bulk call with no items failed");
        return done ? count : 0;
    }

    Q queue_;
};

template <class Q, CommitWait Wait>
std::unique_ptr<AnyQueue> make_queue(Shape shape) {
    using detail::StartAt;
    const StartAt start{shape.start};
    AnyQueue* queue = nullptr;  // make_unique would cost a unique_ptr instantiation for each queue
    if constexpr (std::is_default_constructible_v<Q>) {
        queue = new Adapter<Q>(start);
    } else if constexpr (requires(Q& ring) { ring.producers(); }) {
        queue = new Adapter<Q>(shape.lanes, shape.capacity, start);
    } else if constexpr (std::is_constructible_v<Q, std::size_t, CommitWait>) {
        queue = new Adapter<Q>(shape.capacity, Wait, start);
    } else if constexpr (std::is_constructible_v<Q, std::size_t, StartAt>) {
        queue = new Adapter<Q>(shape.capacity, start);
    } else {
        queue = new Adapter<Q>(shape.capacity);
    }
    return std::unique_ptr<AnyQueue>(queue);
}

template <class Q, CommitWait Wait = CommitWait::yield>
Kind kind_of(const char* name) {
    return {name, Q::multi_producer, Q::multi_consumer, make_queue<Q, Wait>};
}

}  // namespace

const std::vector<Kind>& kinds() {
    static const std::vector<Kind> all{
        kind_of<SpscRing<Small>>("SpscRing<Small>"),
        kind_of<SpscRing<Boxed>>("SpscRing<Boxed>"),
        kind_of<SpmcRing<Small>>("SpmcRing<Small>"),
        kind_of<SpmcRing<Boxed>>("SpmcRing<Boxed>"),
        kind_of<MpmcRing<Small>>("MpmcRing<Small>"),
        kind_of<MpmcRing<Large>>("MpmcRing<Large>"),
        kind_of<MpmcRing<Boxed>>("MpmcRing<Boxed>"),
        kind_of<FanInRing<Small>>("FanInRing<Small>"),
        kind_of<FanInRing<Boxed>>("FanInRing<Boxed>"),
        kind_of<BlockingQueue<Boxed>>("BlockingQueue<Boxed>"),
        kind_of<LockedQueue<Small>>("LockedQueue<Small>"),
        kind_of<Fifo<Small, Order::sequential>>("Fifo<Small>"),
        kind_of<Fifo<Boxed, Order::acquire_release>>("Fifo<Boxed>"),
        kind_of<SingleProducerQueue<Small>>("SingleProducerQueue"),
        kind_of<MultiProducerQueue<Small, Size::approximate, HookProbe>>("MultiProducerQueue"),
        kind_of<MultiProducerQueue<Small, Size::exact, HookProbe>>("MultiProducerQueue, exact"),
        kind_of<MultiProducerQueue<Small, Size::exact, HookProbe>, CommitWait::spin>("MultiProducerQueue, spin"),
    };
    return all;
}

const std::vector<Kind>& fixed_kinds() {
    static const std::vector<Kind> all{
        kind_of<SpscRing<Boxed, 3>>("SpscRing<Boxed, 3>"),
        kind_of<SpmcRing<Small, 3>>("SpmcRing<Small, 3>"),
        kind_of<MpmcRing<Boxed, 3>>("MpmcRing<Boxed, 3>"),
        kind_of<FanInRing<Boxed, 2, 3>>("FanInRing<Boxed, 2, 3>"),
    };
    return all;
}

const Kind& kind_named(const std::string& name) {
    for (const Kind& kind : kinds()) {
        if (kind.name == name) return kind;
    }
    throw std::invalid_argument("no queue is called " + name);
}

}  // namespace suite
