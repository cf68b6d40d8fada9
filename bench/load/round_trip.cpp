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
    using value_type = Parcel<8>;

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

double percentile(std::vector<float>& values, double share) {
    const auto at = values.begin() + static_cast<std::ptrdiff_t>(share * static_cast<double>(values.size()));
    std::nth_element(values.begin(), at, values.end());
    return *at;
}

}  // namespace

Sample run_round_trip(const Load& load, Rally& rally) {
    // Room for a trip every 50 ns. Filling it now keeps page faults out of the run.
    std::vector<float> times(load.duration() / std::chrono::nanoseconds(50));
    Trips trips;
    const bool shares_cpu = load.shares_cpu();
    const Effort effort = run_crew(
        {{load.consumer_cpu(0), [&](const Signal& signal) { rally.echo(shares_cpu, signal); }},
         {load.producer_cpu(0), [&](const Signal& signal) { trips = rally.serve(times, shares_cpu, signal); }}},
        load.duration());
    if (trips.wrong_item) throw std::runtime_error("an item came back that was not the one sent");

    times.resize(trips.timed);
    // The one trip that was under way took at least the whole run.
    if (times.empty()) times.push_back(static_cast<float>(effort.timed_seconds * 1e9));
    return {.metrics = {{metric::median_ns, percentile(times, 0.5)},
                        {metric::p99_ns, percentile(times, 0.99)},
                        {metric::p999_ns, percentile(times, 0.999)}},
            .stalled = trips.timed == 0};
}

Sample bare_round_trip(const Load& load) { return round_trip<BareLine>(load); }

}  // namespace ringway::bench
