// Scenarios for sleeping, waking and closing. A lost wake-up shows as a deadlock.
#pragma once

#include "scenario.hpp"

#include <ringway/queues/waiting.hpp>

#include <array>
#include <chrono>

namespace model {

// Relacy's fences order more than the standard's do, so Wait::yield, which has none, is what tests close().
template <class Q>
ringway::Waiting<Q> make_waiting(std::size_t lanes, ringway::Wait wait) {
    return with_arguments<Q>(lanes, 1 + rl::rand(2),
                             [wait](auto... arguments) { return ringway::Waiting<Q>(wait, arguments...); });
}

// Nobody closes, so only the pushes and pops themselves can wake a sleeper.
template <class Q>
class SleepAndWake final : public Scenario {
    static constexpr unsigned producers = Q::multi_producer ? 2 : 1;
    static constexpr unsigned consumers = Q::multi_consumer ? 2 : 1;
    static constexpr unsigned total = 4;

public:
    void thread(unsigned index) override {
        if (index < producers) {
            auto end = queue_.producer(index);
            for (unsigned i = 0; i < total / producers; ++i) end.push(Ledger::item(index, i));
        } else if (index < producers + consumers) {
            for (unsigned i = 0; i < total / consumers; ++i) ledger_.arrive(index, queue_.consumer().pop()->value());
        }
    }

private:
    ringway::Waiting<Q> queue_ = make_waiting<Q>(producers, ringway::Wait::sleep);
    Ledger ledger_;
};

// close() races with pushes and pops.
template <class Q>
class Close final : public Scenario {
public:
    void thread(unsigned index) override {
        if (index == 0) {
            for (unsigned delay = rl::rand(24); delay != 0; --delay) rl::ctx().sched();
            closing_.write();
            queue_.close();
        } else if (index == 1 || (index == 2 && Q::multi_producer && !second_consumer_)) {
            auto end = queue_.producer(index - 1);
            for (unsigned i = 0; i < 2 && end.push(Ledger::item(index, i)); ++i) ++accepted_;
            if (queue_.was_closed()) closing_.read();
        } else if (index == 3 || second_consumer_) {
            while (const auto item = queue_.consumer().pop()) ledger_.arrive(index, item->value());
            closing_.read();
        }
    }

    void after() override { require(ledger_.count() == accepted_, "every push that returned true is popped"); }

private:
    ringway::Waiting<Q> queue_ = make_waiting<Q>(2, rl::rand(2) == 0 ? ringway::Wait::sleep : ringway::Wait::yield);
    bool second_consumer_ = Q::multi_consumer && rl::rand(2) == 0;
    Witness closing_;
    Ledger ledger_;
    unsigned accepted_ = 0;
};

// Pushes that are refused must not keep a consumer from learning that it is over.
template <class Q>
class PushAfterClose final : public Scenario {
public:
    PushAfterClose() { queue_.close(); }

    void thread(unsigned index) override {
        if (index == 0) {
            require(!queue_.producer().try_push(1U), "a closed queue takes no item");
        } else if (index == 1) {
            typename Q::value_type item;
            require(queue_.consumer().pop_for(item, std::chrono::seconds(0)) == ringway::Status::closed,
                    "a closed and drained queue says so at once");
        }
    }

private:
    ringway::Waiting<Q> queue_ = make_waiting<Q>(1, ringway::Wait::yield);
};

template <class Q>
class NoIdleSystemCall final : public Scenario {
public:
    void thread(unsigned index) override {
        if (index != 0) return;
        const unsigned before = futex_calls;
        queue_.producer().push(1U);
        queue_.consumer().pop();
        queue_.close();
        require(futex_calls == before, "no system call is made unless someone sleeps");
    }

private:
    ringway::Waiting<Q> queue_ = make_waiting<Q>(1, ringway::Wait::sleep);
};

// Two ringers each wake two adaptive waiters behind one fence.
class SharedFence final : public Scenario {
public:
    void thread(unsigned index) override {
        if (index < 2) {
            changes_[index].store(1, std::memory_order_relaxed);
            ringway::detail::full_fence();
            for (ringway::detail::Doorbell& bell : bells_) bell.ring_after_fence();
        } else {
            ringway::detail::Waiter(ringway::Wait::adaptive, bells_[index - 2], {.spins = 1, .yields = 1}).until([&] {
                return changes_[0].load(std::memory_order_relaxed) + changes_[1].load(std::memory_order_relaxed) == 2;
            });
        }
    }

private:
    std::array<ringway::detail::Doorbell, 2> bells_;
    std::array<ringway::detail::Atomic<std::uint32_t>, 2> changes_;
};

}  // namespace model
