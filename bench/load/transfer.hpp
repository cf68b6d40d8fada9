// The throughput run: producers push and consumers pop for a set time.
//
// A queue under test is built from a Load, and has `value_type`, `producer(index)` and `consumer()`. Those
// ends have try_push and try_pop, and push_burst and pop_burst if the library has such calls. A queue whose
// calls sleep has wake_all(), after which they return at once.
//
// The loops are flattened, so that no contender gains or loses by the compiler's choice of what to inline.
#pragma once

#include "load/crew.hpp"
#include "load/load.hpp"
#include "load/tally.hpp"
#include "method/sample.hpp"

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <thread>

namespace ringway::bench {

enum class Pace : std::uint8_t {
    singly,
    bursts,
    occasional,  // singly, and every producer but the first sleeps for occasional_gap after each item
};

// What one thread moved.
struct Share {
    Tally all;
    std::uint64_t timed = 0;
};

// A queue with its type erased: one virtual call for each thread and run.
class Loops {
public:
    virtual Share produce(std::size_t index, const Load& load, const Signal& signal) = 0;
    virtual Share consume(const Load& load, const Signal& signal) = 0;
    virtual void wake_all() = 0;
    virtual Tally drain() = 0;  // pops what the run left behind

protected:
    ~Loops() = default;
};

// Throws unless each item arrived once.
Sample run_transfer(const Load& load, Loops& loops);

// Repeats `step` until the run is over. Returns how much `count` grew after the warm-up.
template <class Step>
std::uint64_t repeat(const Signal& signal, const std::uint64_t& count, Step step) {
    std::uint64_t warm = 0;
    for (Phase phase = Phase::warm_up; phase != Phase::over; phase = signal.now()) {
        while (signal.now() == phase) step();
        if (phase == Phase::warm_up) warm = count;
    }
    return count - warm;
}

template <class End, class T>
std::size_t push_some(End& end, std::span<const T> items) {
    if constexpr (requires { end.push_burst(items); }) {
        return end.push_burst(items);
    } else {
        std::size_t count = 0;
        while (count < items.size() && end.try_push(items[count])) ++count;
        return count;
    }
}

template <class End, class T>
std::size_t pop_some(End& end, std::span<T> items) {
    if constexpr (requires { end.pop_burst(items); }) {
        return end.pop_burst(items);
    } else {
        std::size_t count = 0;
        while (count < items.size() && end.try_pop(items[count])) ++count;
        return count;
    }
}

// On the stack, and aligned: where malloc happens to put a buffer must not decide a result.
template <class T>
struct alignas(detail::false_sharing_range) BurstBuffer : std::array<T, largest_burst> {};

template <Pace How, class Q>
Share produce_loop(Q& queue, std::size_t index, const Load& load, const Signal& signal) {
    using T = typename Q::value_type;
    auto&& end = queue.producer(index);
    const bool shares_cpu = load.shares_cpu();
    const std::uint64_t first = first_number(index);
    std::uint64_t sent = 0;
    std::uint64_t timed = 0;
    if constexpr (How == Pace::bursts) {
        BurstBuffer<T> buffer{};
        const std::span<T> burst(buffer.data(), load.burst);
        std::span<const T> left;
        timed = repeat(signal, sent, [&] {
            if (left.empty()) {
                std::uint64_t number = first + sent;
                for (T& item : burst) item.stamp(number++);
                left = burst;
            }
            const std::size_t count = push_some(end, left);
            if (count == 0) return wait_once(shares_cpu);
            sent += count;
            left = left.subspan(count);
        });
    } else {
        T item{};
        timed = repeat(signal, sent, [&] {
            item.stamp(first + sent);
            item.keep_whole();
            if (!end.try_push(item)) return wait_once(shares_cpu);
            ++sent;
            if (How == Pace::occasional && index != 0) std::this_thread::sleep_for(occasional_gap);
        });
    }
    return {.all = Tally::of_range(first, sent), .timed = timed};
}

template <Pace How, class Q>
Share consume_loop(Q& queue, const Load& load, const Signal& signal) {
    using T = typename Q::value_type;
    auto&& end = queue.consumer();
    const bool shares_cpu = load.shares_cpu();
    Tally tally;
    std::uint64_t timed = 0;
    if constexpr (How == Pace::bursts) {
        BurstBuffer<T> buffer{};
        const std::span<T> burst(buffer.data(), load.burst);
        timed = repeat(signal, tally.count, [&] {
            const std::size_t count = pop_some(end, burst);
            if (count == 0) return wait_once(shares_cpu);
            for (const T& item : burst.first(count)) tally.add(item);
        });
    } else {
        T item{};
        timed = repeat(signal, tally.count, [&] {
            if (!end.try_pop(item)) return wait_once(shares_cpu);
            item.keep_whole();
            tally.add(item);
        });
    }
    return {.all = tally, .timed = timed};
}

template <class Q, Pace How>
class LoopsOver final : public Loops {
public:
    explicit LoopsOver(const Load& load) : queue_(load) {}

    [[gnu::flatten]] Share produce(std::size_t index, const Load& load, const Signal& signal) override {
        return produce_loop<How>(queue_, index, load, signal);
    }

    [[gnu::flatten]] Share consume(const Load& load, const Signal& signal) override {
        return consume_loop<How>(queue_, load, signal);
    }

    void wake_all() override {
        if constexpr (requires { queue_.wake_all(); }) queue_.wake_all();
    }

    [[gnu::cold]] Tally drain() override {
        constexpr std::uint64_t most = 1 << 28;  // a broken queue may never run dry
        auto&& end = queue_.consumer();
        Tally tally;
        for (typename Q::value_type item{}; tally.count < most && end.try_pop(item);) tally.add(item);
        return tally;
    }

private:
    alignas(detail::false_sharing_range) Q queue_;
};

template <class Q, Pace How>
Sample transfer(const Load& load) {
    return run_transfer(load, *std::make_unique<LoopsOver<Q, How>>(load));
}

}  // namespace ringway::bench
