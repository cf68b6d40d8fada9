#include "load/round_trip.hpp"

#include <algorithm>
#include <atomic>
#include <stdexcept>
#include <vector>

namespace ringway::bench {
namespace {

// Holds the latest number. With one item under way that is all the queue there need be.
class BareLine {
public:
    using value_type = Item<8>;

    struct Reader {
        const std::atomic<std::uint64_t>& word;
        std::uint64_t seen = 0;

        bool try_pop(value_type& item) {
            const std::uint64_t number = word.load(std::memory_order_relaxed);
            if (number == seen) return false;
            seen = number;
            item.stamp(number);
            return true;
        }
    };

    explicit BareLine(const Load& /*unused*/) {}

    BareLine& producer(std::size_t /*unused*/) { return *this; }
    Reader consumer() { return {.word = word_}; }

    bool try_push(const value_type& item) {
        word_.store(item.words.front(), std::memory_order_relaxed);  // the word is the whole message
        return true;
    }

private:
    std::atomic<std::uint64_t> word_{0};
};

// The two sides raise one counter in turn.
template <bool Cas>
class SharedLine final : public PingPong {
public:
    Trips ping(std::span<float> nanoseconds, bool shares_cpu, const Signal& signal) override {
        Trips trips;
        auto start = std::chrono::steady_clock::now();
        for (std::uint64_t turn = 0; trips.timed < nanoseconds.size() && raise(turn, shares_cpu, signal); turn += 2) {
            const auto end = std::chrono::steady_clock::now();
            nanoseconds[trips.timed] = std::chrono::duration<float, std::nano>(end - start).count();
            trips.timed += signal.now() == Phase::warm_up ? 0 : 1;
            start = end;
        }
        return trips;
    }

    void echo(bool shares_cpu, const Signal& signal) override {
        for (std::uint64_t turn = 1; raise(turn, shares_cpu, signal);) turn += 2;
    }

private:
    // False if the run ended before the counter reached `turn`. Relaxed: the counter is the whole message.
    bool raise(std::uint64_t turn, bool shares_cpu, const Signal& signal) {
        for (; signal.now() != Phase::over; wait_once(shares_cpu)) {
            if constexpr (Cas) {
                std::uint64_t expected = turn;
                if (counter_.compare_exchange_strong(expected, turn + 1, std::memory_order_relaxed)) return true;
            } else if (counter_.load(std::memory_order_relaxed) == turn) {
                counter_.store(turn + 1, std::memory_order_relaxed);
                return true;
            }
        }
        return false;
    }

    alignas(detail::false_sharing_range) std::atomic<std::uint64_t> counter_{0};
};

double percentile(std::vector<float>& values, double share) {
    const auto at = values.begin() + static_cast<std::ptrdiff_t>(share * static_cast<double>(values.size()));
    std::nth_element(values.begin(), at, values.end());
    return *at;
}

}  // namespace

Sample run_round_trip(const Load& load, PingPong& loops) {
    // Room for a trip every 50 ns. Filling it now keeps page faults out of the run.
    std::vector<float> times(load.duration() / std::chrono::nanoseconds(50));
    Trips trips;
    const bool shares_cpu = load.shares_cpu();
    const Usage usage = run_threads(
        {{load.consumer_cpu(0), [&](const Signal& signal) { loops.echo(shares_cpu, signal); }},
         {load.producer_cpu(0), [&](const Signal& signal) { trips = loops.ping(times, shares_cpu, signal); }}},
        load.duration());
    if (trips.wrong_item) throw std::runtime_error("an item came back that was not the one sent");

    times.resize(trips.timed);
    // The one trip that was under way took at least the whole run.
    if (times.empty()) times.push_back(static_cast<float>(usage.timed_seconds * 1e9));
    return {.metrics = {{metric::median_ns, percentile(times, 0.5)},
                        {metric::p99_ns, percentile(times, 0.99)},
                        {metric::p999_ns, percentile(times, 0.999)}},
            .stalled = trips.timed == 0};
}

Sample two_line_round_trip(const Load& load) { return round_trip<BareLine>(load); }
Sample one_line_round_trip(const Load& load) { return run_round_trip(load, *std::make_unique<SharedLine<false>>()); }
Sample cas_round_trip(const Load& load) { return run_round_trip(load, *std::make_unique<SharedLine<true>>()); }

}  // namespace ringway::bench
