// Scenarios for the calls that do not wait.
#pragma once

#include "scenario.hpp"

#include <algorithm>
#include <array>
#include <span>

namespace model {

// Producers and consumers mix single, burst and bulk calls on a ring of 1 to 4 slots, over several laps.
template <class Q>
class Transfer final : public Scenario {
    using T = typename Q::value_type;
    static constexpr unsigned producers = Q::multi_producer ? 2 : 1;
    static constexpr unsigned consumers = Q::multi_consumer ? 2 : 1;
    static constexpr unsigned each = 6 / producers;

public:
    void thread(unsigned index) override {
        if (index < producers) {
            produce(index);
        } else if (index < producers + consumers) {
            consume(index);
        }
    }

    void after() override { require(queue_.was_empty() && !queue_.try_pop(), "nothing is left over"); }

private:
    void produce(unsigned index) {
        auto end = queue_.producer(index);
        for (unsigned sent = 0; sent < each;) {
            const unsigned first = Ledger::item(index, sent);
            std::array<T, 3> items{first, first + 1, first + 2};
            const std::span<T> some(items.data(), std::min(1 + rl::rand(3), each - sent));
            std::size_t count = 0;
            switch (rl::rand(4)) {
                case 0: count = end.try_emplace(first) ? 1 : 0; break;
                case 1: count = end.push_burst(some); break;
                case 2: count = end.move_burst(some); break;
                default: count = end.move_bulk(some) ? some.size() : 0;
            }
            sent += static_cast<unsigned>(count);
            if (count == 0) ringway::detail::cpu_yield();
        }
    }

    void consume(unsigned index) {
        while (ledger_.count() < producers * each) {
            std::array<T, 3> items;
            const std::span<T> some(items.data(), 1 + rl::rand(3));
            std::size_t count = 0;
            switch (rl::rand(4)) {
                case 0: count = queue_.pop_burst(some); break;
                case 1: count = queue_.pop_bulk(some) ? some.size() : 0; break;
                default: count = queue_.try_pop(items[0]) ? 1 : 0;
            }
            for (const T& item : some.first(count)) ledger_.arrive(index, item.value());
            if (count != 0) continue;
            require(queue_.size_approx() <= queue_.capacity(), "the size is within 0..capacity");
            ringway::detail::cpu_yield();
        }
    }

    Q queue_ = make_queue<Q>(producers, 1 + rl::rand(4));
    Ledger ledger_;
};

// The producer writes more slots than it commits, and a single consumer reads more than it releases.
template <class Q>
class InPlace final : public Scenario {
    static constexpr unsigned total = 6;

public:
    void thread(unsigned index) override {
        if (index == 0) {
            produce();
        } else if (index == 1 || (index == 2 && Q::multi_consumer)) {
            while (ledger_.count() < total) {
                if (!consume(index)) ringway::detail::cpu_yield();
            }
        }
    }

private:
    static unsigned some_of(std::size_t count) { return rl::rand(static_cast<unsigned>(count) + 1); }

    void produce() {
        for (unsigned sent = 0; sent < total;) {
            const std::span<unsigned> slots = queue_.reserve(std::min(1 + rl::rand(3), total - sent));
            for (unsigned i = 0; i < slots.size(); ++i) {
                Memory::at(&slots[i]).write();
                slots[i] = sent + i;
            }
            const unsigned count = some_of(slots.size());
            queue_.commit(count);
            sent += count;
            if (count == 0) ringway::detail::cpu_yield();
        }
    }

    bool consume(unsigned index) {
        if constexpr (Q::multi_consumer) {
            return queue_.try_consume([&](unsigned&& item) {
                Memory::at(&item).read();
                ledger_.arrive(index, item);
            });
        } else {
            const std::span<unsigned> items = queue_.peek(1 + rl::rand(3));
            for (const unsigned& item : items) Memory::at(&item).read();
            const unsigned count = some_of(items.size());
            for (const unsigned item : items.first(count)) ledger_.arrive(index, item);
            queue_.release(count);
            return count != 0;
        }
    }

    Q queue_ = make_queue<Q>(1, 1 + rl::rand(4));
    Ledger ledger_;
};

// A pop happens before the push that reuses its slot. Relacy never lets a load see a later store, so for a
// speculative copy this edge has to be checked by itself.
template <class Q>
class Reuse final : public Scenario {
public:
    Reuse() { queue_.producer(0).try_emplace(1U); }

    void thread(unsigned index) override {
        if (index == 0) {
            popping_.write();
            require(queue_.try_pop().has_value(), "an item that was pushed earlier is there");
        } else if (index == 1) {
            while (!queue_.producer(0).try_emplace(2U)) ringway::detail::cpu_yield();
            popping_.write();
        }
    }

private:
    Q queue_ = make_queue<Q>(1, 1);
    Witness popping_;
};

// One thread pushes and pops in turn, so the ring always holds an item and always has room. A rival must not
// pair a new index with an old one and find it empty or full.
template <class Q>
class NoFalseRefusal final : public Scenario {
public:
    NoFalseRefusal() { queue_.try_emplace(1U); }

    void thread(unsigned index) override {
        if (index == 0) {
            for (unsigned lap = 0; lap < 3 && queue_.try_emplace(2U) && queue_.try_pop(); ++lap) {
            }
        } else if (index == 1) {
            for (unsigned delay = rl::rand(32); delay != 0; --delay) rl::ctx().sched();
            const typename Q::value_type item(3);
            if (Q::multi_producer && rl::rand(2) == 0) {
                require(queue_.try_push(item), "a ring that was never full takes an item");
            } else {
                require(queue_.try_pop().has_value(), "a ring that was never empty gives an item");
            }
        }
    }

private:
    Q queue_ = make_queue<Q>(1, 3);
};

}  // namespace model
