#include "load/pairs.hpp"
#include "load/round_trip.hpp"
#include "load/transfer.hpp"
#include "method/machine.hpp"
#include "support/catch.hpp"

#include <ringway/queues/rings.hpp>

using namespace ringway::bench;

namespace {

enum class Fault : std::uint8_t { none, loses, doubles, loses_and_doubles, tears, jams };

// A real ring, with a fault at the second item that is pushed.
class Faulty {
public:
    using value_type = Item<64>;
    static inline Fault fault = Fault::none;
    static inline bool reached = false;

    explicit Faulty(const Load& load) : ring_(load.capacity) {}

    Faulty& producer(std::size_t /*index*/) { return *this; }
    auto consumer() { return ring_.consumer(); }

    bool try_push(value_type item) {
        if (pushes_ == 1) {
            reached = true;
            if (fault == Fault::jams) return false;
            if (fault == Fault::doubles) ring_.try_push(item);
            if (fault == Fault::loses_and_doubles) item.stamp(item.words.front() - 1);
            if (fault == Fault::tears) --item.words.back();
        }
        const bool pushed = (pushes_ == 1 && fault == Fault::loses) || ring_.try_push(item);
        pushes_ += pushed ? 1 : 0;
        return pushed;
    }

private:
    ringway::SpscRing<value_type> ring_;
    std::size_t pushes_ = 0;
};

// On a busy machine a short run can be over before its threads have had a turn.
Sample run_with(Fault fault, Sample (*run)(const Load&), std::size_t burst = 1) {
    Faulty::fault = fault;
    Faulty::reached = false;
    for (Load load{.burst = burst, .cpus = Machine::here().cpus, .run_time = std::chrono::milliseconds(10)};;
         load.run_time *= 2) {
        Sample sample = run(load);
        if (Faulty::reached) return sample;
    }
}

Tally tally_of(std::initializer_list<std::uint64_t> numbers) {
    Tally tally;
    for (const std::uint64_t number : numbers) tally.add(Item<8>{{number}});
    return tally;
}

}  // namespace

TEST_CASE("the formula for what was sent agrees with adding it up") {
    const std::uint64_t first = GENERATE(first_number(0), first_number(1023), ~std::uint64_t{0} - 5);
    Tally added;
    for (const std::uint64_t count : {0, 1, 2, 7, 1000, 3'000'000}) {
        while (added.count < count) added.add(Item<8>{{first + added.count}});
        CHECK(Tally::of_range(first, count) == added);
    }
}

TEST_CASE("a tally ignores order, and sees errors that leave count and sum as they were") {
    CHECK(tally_of({4, 2, 1, 3}) == Tally::of_range(1, 4));
    CHECK(tally_of({1, 1, 4, 4}) != Tally::of_range(1, 4));
}

TEST_CASE("a throughput run catches one bad item") {
    const std::size_t burst = GENERATE(1, 32);
    const auto run = burst == 1 ? transfer<Faulty, Pace::singly> : transfer<Faulty, Pace::bursts>;
    CHECK(run_with(Fault::none, run, burst).metrics.at(metric::items) >= 2);
    CHECK_THROWS_WITH(run_with(Fault::loses, run, burst), contains("did not arrive once"));
    CHECK_THROWS_WITH(run_with(Fault::doubles, run, burst), contains("did not arrive once"));
    CHECK_THROWS_WITH(run_with(Fault::loses_and_doubles, run, burst), contains("not the same ones"));
    CHECK_THROWS_WITH(run_with(Fault::tears, run, burst), contains("not the same ones"));
}

TEST_CASE("a run of pairs catches one bad item") {
    const std::size_t burst = GENERATE(1, 32);
    const auto run = burst == 1 ? pairs<Faulty, Pace::singly> : pairs<Faulty, Pace::bursts>;
    CHECK(run_with(Fault::none, run, burst).metrics.at(metric::items) >= 2);
    for (const Fault fault : {Fault::loses, Fault::doubles, Fault::loses_and_doubles, Fault::tears}) {
        CHECK_THROWS_WITH(run_with(fault, run, burst), contains("did not arrive once"));
    }
}

TEST_CASE("a queue that stops is cut off and marked as stalled") {
    const Sample sample = run_with(Fault::jams, transfer<Faulty, Pace::singly>);
    CHECK(sample.stalled);
    CHECK(sample.metrics.at(metric::items) == 1);
}

TEST_CASE("a round trip catches a wrong item") {
    const auto until_caught = [] {
        // The run may end with the bad item still on its way.
        for (int attempt = 0; attempt < 100; ++attempt) run_with(Fault::loses_and_doubles, round_trip<Faulty>);
    };
    CHECK_THROWS_WITH(until_caught(), contains("not the one sent"));
}

TEST_CASE("a CPU that cannot be used is named, and the threads already started end") {
    const auto idle = [](const Signal& /*unused*/) {};
    CHECK_THROWS_WITH(run_threads({{Machine::here().cpus.front(), idle}, {CPU_SETSIZE - 1, idle}}, {}),
                      contains("cannot use CPU 1023"));
}

TEST_CASE("a job runs even if the run is over before it gets the CPU") {
    std::atomic<int> ran = 0;
    const Job job{.cpu = Machine::here().cpus.front(), .work = [&](const Signal& /*unused*/) { ++ran; }};
    run_threads(std::vector(32, job), {});
    CHECK(ran == 32);
}
