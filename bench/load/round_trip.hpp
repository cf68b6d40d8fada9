// The latency run: one item goes out through one queue and comes back through another, again and again.
// The queues are those of transfer.hpp. Each trip's time includes one reading of the clock.
#pragma once

#include "load/load.hpp"
#include "load/threads.hpp"
#include "method/sample.hpp"

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>

namespace ringway::bench {

struct Trips {
    std::size_t timed = 0;
    bool wrong_item = false;
};

// A pair of queues with their type erased.
class PingPong {
public:
    virtual Trips ping(std::span<float> nanoseconds, bool shares_cpu, const Signal& signal) = 0;
    virtual void echo(bool shares_cpu, const Signal& signal) = 0;

protected:
    ~PingPong() = default;
};

// Throws if an item came back that was not the one sent.
Sample run_round_trip(const Load& load, PingPong& loops);

template <class Q>
class PingPongOver final : public PingPong {
public:
    explicit PingPongOver(const Load& load) : out_(load), back_(load) {}

    [[gnu::flatten]] Trips ping(std::span<float> nanoseconds, bool shares_cpu, const Signal& signal) override {
        auto&& out = out_.producer(0);
        auto&& back = back_.consumer();
        typename Q::value_type item{};
        Trips trips;
        auto start = std::chrono::steady_clock::now();
        for (std::uint64_t number = 1; trips.timed < nanoseconds.size() && signal.now() != Phase::over; ++number) {
            item.stamp(number);
            item.keep_whole();
            if (!retry([&] { return out.try_push(item); }, shares_cpu, signal)) break;
            if (!retry([&] { return back.try_pop(item); }, shares_cpu, signal)) break;
            item.keep_whole();
            trips.wrong_item |= item.words.front() != number || item.words.back() != number;
            const auto end = std::chrono::steady_clock::now();
            nanoseconds[trips.timed] = std::chrono::duration<float, std::nano>(end - start).count();
            trips.timed += signal.now() == Phase::warm_up ? 0 : 1;
            start = end;
        }
        return trips;
    }

    [[gnu::flatten]] void echo(bool shares_cpu, const Signal& signal) override {
        auto&& out = out_.consumer();
        auto&& back = back_.producer(0);
        typename Q::value_type item{};
        while (signal.now() != Phase::over && retry([&] { return out.try_pop(item); }, shares_cpu, signal)) {
            retry([&] { return back.try_push(item); }, shares_cpu, signal);
        }
    }

private:
    // False if the run ended first.
    template <class Call>
    static bool retry(Call call, bool shares_cpu, const Signal& signal) {
        while (!call()) {
            if (signal.now() == Phase::over) return false;
            wait_once(shares_cpu);
        }
        return true;
    }

    alignas(detail::false_sharing_range) Q out_;
    alignas(detail::false_sharing_range) Q back_;
};

template <class Q>
Sample round_trip(const Load& load) {
    return run_round_trip(load, *std::make_unique<PingPongOver<Q>>(load));
}

// The same trip with no queue, only a word. Which way is fastest depends on the processor's coherence protocol.
Sample two_line_round_trip(const Load& load);  // a cache line for each direction
Sample one_line_round_trip(const Load& load);  // the answer is stored in the line that brought the question
Sample cas_round_trip(const Load& load);       // likewise, polled by compare-and-swap, which takes the line to write

}  // namespace ringway::bench
