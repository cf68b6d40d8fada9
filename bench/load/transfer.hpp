// The throughput run: producers push and consumers pop for a set time.
//
// A queue under test is built from a Load, and has `value_type`, `producer(index)` and `consumer()`. Those
// ends have try_push and try_pop, and push_burst and pop_burst if the library has such calls. A queue whose
// calls sleep has wake_all(), after which they return at once.
//
// The loops are flattened, so that no contender gains or loses by the compiler's choice of what to inline.
#pragma once

#include "load/load.hpp"
#include "load/tally.hpp"
#include "load/threads.hpp"
#include "method/sample.hpp"

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <thread>
#include <vector>

namespace ringway::bench {

enum class Pace : std::uint8_t {
    singly,
    bursts,
    working,     // in bursts, and both sides hash each item
    occasional,  // singly, and every producer but the first sleeps for occasional_gap after each item
};

// What one thread moved.
struct Moved {
    Tally all;
    std::uint64_t timed = 0;
};

// A queue with its type erased: one virtual call for each thread and run.
class Loops {
public:
    virtual Moved produce(std::size_t index, const Load& load, const Signal& signal) = 0;
    virtual Moved consume(const Load& load, const Signal& signal) = 0;
    virtual void wake_all() = 0;
    virtual void fill(std::size_t index, std::size_t most) = 0;
    virtual Tally drain() = 0;  // pops what the run left behind

protected:
    ~Loops() = default;
};

// Throws unless each item arrived once.
Sample run_transfer(const Load& load, Loops& loops);

// The figures of a run that is over. Throws unless `popped` and what was `left` in the queue add up to `pushed`.
Sample transfer_sample(const std::vector<Moved>& pushed, const std::vector<Moved>& popped, const Tally& left,
                       const Usage& usage);

// A chain of shifts and multiplications, whose result the compiler may not drop.
inline void hash_item(std::uint64_t word) noexcept {
    for (int round = 0; round < hash_rounds; ++round) word = (word ^ (word >> 30U)) * 0xbf58'476d'1ce4'e5b9;
    asm volatile("" : : "r"(word));
}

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
Moved produce_loop(Q& queue, std::size_t index, const Load& load, const Signal& signal) {
    using T = typename Q::value_type;
    auto&& end = queue.producer(index);
    const bool shares_cpu = load.shares_cpu();
    const std::uint64_t first = first_number(index);
    std::uint64_t sent = 0;
    std::uint64_t timed = 0;
    if constexpr (How == Pace::bursts || How == Pace::working) {
        BurstBuffer<T> buffer{};
        const std::span<T> burst(buffer.data(), load.burst);
        std::span<const T> left;
        timed = repeat(signal, sent, [&] {
            if (left.empty()) {
                std::uint64_t number = first + sent;
                for (T& item : burst) item.stamp(number++);
                if constexpr (How == Pace::working) {
                    for (const T& item : burst) hash_item(item.words.front());
                }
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
Moved consume_loop(Q& queue, const Load& load, const Signal& signal) {
    using T = typename Q::value_type;
    auto&& end = queue.consumer();
    const bool shares_cpu = load.shares_cpu();
    Tally tally;
    std::uint64_t timed = 0;
    if constexpr (How == Pace::bursts || How == Pace::working) {
        BurstBuffer<T> buffer{};
        const std::span<T> burst(buffer.data(), load.burst);
        timed = repeat(signal, tally.count, [&] {
            const std::size_t count = pop_some(end, burst);
            if (count == 0) return wait_once(shares_cpu);
            for (const T& item : burst.first(count)) {
                if constexpr (How == Pace::working) hash_item(item.words.front());
                tally.add(item);
            }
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

template <class Q>
[[gnu::cold, gnu::noinline]] void fill_queue(Q& queue, std::size_t index, std::size_t most) {
    auto&& end = queue.producer(index);
    typename Q::value_type item{};
    item.stamp(first_number(index));
    while (most-- != 0 && end.try_push(item)) {
    }
}

template <class Q>
[[gnu::cold, gnu::noinline]] Tally drain_queue(Q& queue) {
    constexpr std::uint64_t most = 1 << 28;  // a broken queue may never run dry
    auto&& end = queue.consumer();
    Tally tally;
    for (typename Q::value_type item{}; tally.count < most && end.try_pop(item);) tally.add(item);
    return tally;
}

template <class Q, Pace How>
class LoopsOver final : public Loops {
public:
    explicit LoopsOver(const Load& load) : queue_(load) {}

    [[gnu::flatten]] Moved produce(std::size_t index, const Load& load, const Signal& signal) override {
        return produce_loop<How>(queue_, index, load, signal);
    }

    [[gnu::flatten]] Moved consume(const Load& load, const Signal& signal) override {
        return consume_loop<How>(queue_, load, signal);
    }

    void wake_all() override {
        if constexpr (requires { queue_.wake_all(); }) queue_.wake_all();
    }

    void fill(std::size_t index, std::size_t most) override { fill_queue(queue_, index, most); }
    Tally drain() override { return drain_queue(queue_); }

private:
    alignas(detail::false_sharing_range) Q queue_;
};

template <class Q, Pace How>
Sample transfer(const Load& load) {
    return run_transfer(load, *std::make_unique<LoopsOver<Q, How>>(load));
}

}  // namespace ringway::bench
