// Scenarios for doorbells as a pipeline's cores use them. A lost wake-up shows as a deadlock.
#pragma once

#include "scenario.hpp"

#include <ringway/queues/fan_in_ring.hpp>
#include <ringway/queues/spsc_ring.hpp>
#include <ringway/queues/wait.hpp>

#include <array>

namespace model {

// One ringer stops before its system call for as long as the sleeper lives. The other must wake the sleeper.
class HeldRinger final : public Scenario {
public:
    HeldRinger() {
        before_wake = [this] {
            while (rl::thread_index() == 0 && !woken_) ringway::detail::cpu_yield();
        };
    }
    ~HeldRinger() override { before_wake = nullptr; }

    void thread(unsigned index) override {
        if (index == 0) {
            bell_.ring();
        } else if (index == 1) {
            for (unsigned delay = rl::rand(16); delay != 0; --delay) rl::ctx().sched();
            changed_.store(1, std::memory_order_relaxed);
            bell_.ring();
        } else if (index == 2) {
            ringway::detail::Waiter(ringway::Wait::sleep, bell_).until([&] {
                return changed_.load(std::memory_order_relaxed) != 0;
            });
            woken_ = true;
        }
    }

private:
    ringway::detail::Doorbell bell_;
    ringway::detail::Atomic<std::uint32_t> changed_;
    bool woken_ = false;
};

// An RX core hands packets to two workers, and gets them back. Each core has one bell for all that it waits for: work,
// room and the end of the run. A core fences once in a step, and then rings for all that the step changed.
class RxAndWorkers final : public Scenario {
    static constexpr unsigned workers = 2;
    static constexpr unsigned total = 4;

public:
    void thread(unsigned index) override {
        if (index == workers) {
            receive();
        } else if (index < workers) {
            work(index);
        }
    }

    void after() override { require(ledger_.count() == total, "every packet comes back"); }

private:
    template <class Step>
    void run_core(unsigned index, const bool& done, Step step) {
        ringway::detail::Waiter waiter(ringway::Wait::adaptive, bells_[index], {.spins = rl::rand(2), .yields = 0});
        while (!done) {
            if (step()) {
                waiter.reset();
            } else if (!done) {
                waiter.pause();
            }
        }
    }

    void receive() {
        unsigned sent = 0;
        bool done = false;
        run_core(workers, done, [&] {
            const unsigned to = sent % workers;
            const bool pushed = sent < total && inputs_[to].try_emplace(Ledger::item(to, sent));
            sent += pushed ? 1 : 0;
            const bool popped = returns_.try_consume([&](Tracked&& item) { ledger_.arrive(0, item.value()); });
            if (!pushed && !popped) return false;
            done = ledger_.count() == total;
            if (done) drained_.store(1, std::memory_order_relaxed);
            ringway::detail::full_fence();
            for (unsigned i = 0; i < workers; ++i) bells_[i].ring_after_fence();
            return true;
        });
    }

    void work(unsigned index) {
        unsigned packet = 0;
        bool holding = false;
        bool done = false;
        run_core(index, done, [&] {
            const auto keep = [&](Tracked&& item) { packet = item.value(); };
            const bool popped = !holding && inputs_[index].try_consume(keep);
            const bool pushed = (holding || popped) && returns_.producer(index).try_emplace(packet);
            holding = (holding || popped) && !pushed;
            if (!pushed && !popped) {
                done = drained_.load(std::memory_order_relaxed) != 0;
                return false;
            }
            ringway::detail::full_fence();
            bells_[workers].ring_after_fence();
            return true;
        });
    }

    std::array<ringway::SpscRing<Tracked, 1>, workers> inputs_;
    ringway::FanInRing<Tracked, workers, 1> returns_;
    std::array<ringway::detail::Doorbell, workers + 1> bells_;
    ringway::detail::Atomic<std::uint32_t> drained_;
    Ledger ledger_;
};

}  // namespace model
