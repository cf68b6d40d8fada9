#include "load/transfer.hpp"

#include <algorithm>
#include <stdexcept>
#include <string>
#include <vector>

namespace ringway::bench {
namespace {

Moved total_of(const std::vector<Moved>& shares) {
    Moved total;
    for (const Moved& share : shares) {
        total.all += share.all;
        total.timed += share.timed;
    }
    return total;
}

// The slowest thread's items over the fastest's.
double evenness(const std::vector<Moved>& shares) {
    const auto [least, most] = std::ranges::minmax(shares, {}, &Moved::timed);
    return most.timed == 0 ? 1 : static_cast<double>(least.timed) / static_cast<double>(most.timed);
}

void check_arrivals(const Tally& sent, const Tally& received) {
    if (sent == received) return;
    throw std::runtime_error("items did not arrive once each: " + std::to_string(sent.count) + " were pushed and " +
                             std::to_string(received.count) + " popped" +
                             (sent.count == received.count ? ", but not the same ones" : ""));
}

}  // namespace

Sample run_transfer(const Load& load, Loops& loops) {
    // The page faults of a large queue's first lap would outlast the warm-up.
    if (load.capacity * load.item_size > 256 * std::size_t{1024}) {
        for (std::size_t i = 0; i < load.producers; ++i) loops.fill(i, load.lane_capacity());
        loops.drain();
    }

    std::vector<Moved> pushed(load.producers);
    std::vector<Moved> popped(load.consumers);
    std::vector<Job> jobs;
    jobs.reserve(load.producers + load.consumers);
    for (std::size_t i = 0; i < load.consumers; ++i) {
        jobs.push_back(
            {load.consumer_cpu(i), [&, i](const Signal& signal) { popped[i] = loops.consume(load, signal); }});
    }
    for (std::size_t i = 0; i < load.producers; ++i) {
        jobs.push_back(
            {load.producer_cpu(i), [&, i](const Signal& signal) { pushed[i] = loops.produce(i, load, signal); }});
    }
    const Usage usage = run_threads(jobs, load.duration(), [&] { loops.wake_all(); });
    return transfer_sample(pushed, popped, loops.drain(), usage);
}

Sample transfer_sample(const std::vector<Moved>& pushed, const std::vector<Moved>& popped, const Tally& left,
                       const Usage& usage) {
    Moved received = total_of(popped);
    received.all += left;
    check_arrivals(total_of(pushed).all, received.all);

    const double per_second = static_cast<double>(received.timed) / usage.timed_seconds;
    const double items = std::max(1.0, static_cast<double>(received.all.count));
    return {.metrics = {{metric::rate, per_second / 1e6},
                        {metric::fairness, std::min(evenness(pushed), evenness(popped))},
                        {metric::items, static_cast<double>(received.all.count)},
                        {metric::cpu_ns, usage.cpu_seconds * 1e9 / items},
                        {metric::switches, usage.context_switches * 1000 / items}},
            .stalled = per_second < stalled_below};
}

}  // namespace ringway::bench
