// The ring under the drop-in and the mempool driver, with several threads. Runs under ThreadSanitizer.
#include "flat_ring.hpp"

#include "support/catch.hpp"

#include <atomic>
#include <bit>
#include <chrono>
#include <cstdint>
#include <future>
#include <numeric>
#include <random>
#include <thread>
#include <utility>
#include <vector>

namespace {

using namespace ringway::detail;

// Two ends without cells, so that a test can stop a call between its claim and its publication.
struct Ends {
    static constexpr std::size_t capacity = 8;

    explicit Ends(TailSync sync = TailSync::strict) : push(sync), pop(sync) {}

    Run start_push(std::size_t count) { return push.claim_shared(Demand::bulk(count), consumers).run; }
    Run start_pop(std::size_t count) { return pop.claim_shared(Demand::bulk(count), producers).run; }
    void end_push(Run run) { push.publish_shared(run, {.row = marks.data(), .mask = capacity - 1}); }

    std::array<Mark, capacity> marks{};
    MixedEnd push;
    MixedEnd pop;
    MixedEnd::Other producers{.end = push, .lead = 0};
    MixedEnd::Other consumers{.end = pop, .lead = capacity};
};

// Runs `call` on another thread, and returns its result if it did not return until `unblock` had run.
template <class Call, class Unblock>
std::size_t result_after(Call call, Unblock unblock) {
    auto result = std::async(std::launch::async, call);
    CHECK(result.wait_for(std::chrono::milliseconds(20)) == std::future_status::timeout);
    unblock();
    return result.get();
}

enum class Mode : std::uint8_t { alone, shared, peek };

class NumberRing {
public:
    explicit NumberRing(std::size_t capacity)
        : memory_((FlatRing::memory_size(std::bit_ceil(capacity), sizeof(int)) / sizeof(Line)) + 1),
          ring_(new(memory_.data()) FlatRing(std::bit_ceil(capacity), capacity, {})) {}

    // A peek takes only half of what it was granted, and at least one.
    std::size_t push(Mode mode, std::span<const int> items, Demand request) {
        const std::byte* const from = std::as_bytes(items).data();
        if (mode == Mode::alone) return ring_->push<Access::alone>(from, sizeof(int), request).run.count;
        if (mode == Mode::shared) return ring_->push<Access::shared>(from, sizeof(int), request).run.count;
        const std::size_t count = (ring_->reserve_push(Access::shared, request).run.count + 1) / 2;
        if (count != 0)
            ring_->commit_push(Access::shared, count, [&](Run run) { ring_->write(run, from, sizeof(int)); });
        return count;
    }

    std::size_t pop(Mode mode, std::span<int> items, Demand request) {
        std::byte* const to = std::as_writable_bytes(items).data();
        if (mode == Mode::alone) return ring_->pop<Access::alone>(to, sizeof(int), request).run.count;
        if (mode == Mode::shared) return ring_->pop<Access::shared>(to, sizeof(int), request).run.count;
        const Run run = ring_->reserve_pop(Access::shared, request).run;
        ring_->read(run, to, sizeof(int));
        if (run.count != 0) ring_->commit_pop(Access::shared, (run.count + 1) / 2);
        return (run.count + 1) / 2;
    }

    [[nodiscard]] std::size_t size() const { return ring_->size(); }

private:
    struct alignas(FlatRing) Line {
        std::array<std::byte, alignof(FlatRing)> bytes;
    };

    std::vector<Line> memory_;
    FlatRing* ring_;
};

// Picks a thread's next call: any mode that its company allows, and any length.
struct Dice {
    static constexpr std::size_t most = 5;

    std::minstd_rand random;
    bool has_company;

    Mode mode() { return static_cast<Mode>(has_company ? 1 + (random() % 2) : random() % 3); }
    Demand request(std::size_t limit) { return Demand::burst(std::min(1 + (random() % most), limit)); }
};

}  // namespace

TEST_CASE("a call that is under way neither shows nor holds up the opposite end") {
    Ends ends;
    ends.end_push(ends.start_push(1));
    REQUIRE(ends.start_push(2).count == 2);
    CHECK(ends.push.tail() == 1);
    CHECK(ends.start_pop(2).count == 0);
    CHECK(ends.start_pop(1).count == 1);
}

TEST_CASE("a push that overtook another returns once both are published, and consumers go on meanwhile") {
    Ends ends;
    ends.end_push(ends.start_push(1));
    const Run stalled = ends.start_push(1);
    const Run overtaking = ends.start_push(3);
    const auto publish = [&] {
        ends.end_push(overtaking);
        return ends.push.tail();
    };
    const auto resume = [&] {
        CHECK(ends.pop.claim_shared(Demand::burst(8), ends.producers).run.count == 1);
        ends.end_push(stalled);
    };
    CHECK(result_after(publish, resume) == 5);
}

TEST_CASE("with a relaxed tail, pushes that overtook another return at once, and it publishes them") {
    Ends ends(TailSync::relaxed);
    const Run stalled = ends.start_push(1);
    ends.end_push(ends.start_push(1));
    ends.end_push(ends.start_push(3));
    CHECK(ends.push.tail() == 0);
    ends.end_push(stalled);
    CHECK(ends.push.tail() == 5);
}

TEST_CASE("a shared reservation shuts out its own end until it is committed") {
    Ends ends;
    REQUIRE(ends.push.reserve_shared(Demand::bulk(5), ends.consumers).run.count == 5);
    const auto commit = [&] { ends.push.commit_shared(2, [](Run /*unused*/) {}); };
    CHECK(result_after([&] { return ends.start_push(1).first; }, commit) == 2);
}

TEST_CASE("a commit after a shared one starts where that one ended") {
    Ends ends;
    ends.push.reserve_shared(Demand::bulk(5), ends.consumers);
    ends.push.commit_shared(2, [](Run /*unused*/) {});
    ends.push.claim_alone(Demand::bulk(1), ends.consumers);
    ends.push.commit_alone(1, [](Run run) { CHECK(run.first == 2); });
    CHECK(ends.push.tail() == 3);
}

TEST_CASE("with the modes mixed, every item arrives once and in its producer's order") {
    const int producers = GENERATE(1, 3);
    const int consumers = GENERATE(1, 3);
    const std::size_t capacity = GENERATE(3, 16);
    constexpr int each = 4000;
    CAPTURE(producers, consumers, capacity);

    NumberRing ring(capacity);
    std::vector<int> numbers(static_cast<std::size_t>(producers) * each);
    std::iota(numbers.begin(), numbers.end(), 0);
    std::vector<std::atomic<int>> arrivals(numbers.size());
    std::atomic<std::size_t> arrived = 0;
    std::atomic<int> faults = 0;

    const auto produce = [&](int id) {
        Dice dice{.random = std::minstd_rand(id + 1), .has_company = producers > 1};
        for (auto rest = std::span(numbers).subspan(static_cast<std::size_t>(id) * each, each); !rest.empty();) {
            const std::size_t count = ring.push(dice.mode(), rest, dice.request(rest.size()));
            rest = rest.subspan(count);
            if (count == 0) std::this_thread::yield();
        }
    };
    // Relaxed, so that only the ring orders the threads.
    const auto consume = [&](int id) {
        Dice dice{.random = std::minstd_rand(id + 101), .has_company = consumers > 1};
        std::vector<int> latest(producers, -1);
        while (arrived.load(std::memory_order_relaxed) < numbers.size()) {
            std::array<int, Dice::most> items{};
            const bool promised = dice.random() % 4 == 0 && ring.size() != 0 && consumers == 1;
            const std::size_t count = ring.pop(dice.mode(), items, dice.request(items.size()));
            if (promised && count == 0) ++faults;
            for (const int item : std::span(items).first(count)) {
                if (std::exchange(latest.at(item / each), item) >= item) ++faults;
                arrivals.at(item).fetch_add(1, std::memory_order_relaxed);
            }
            arrived.fetch_add(count, std::memory_order_relaxed);
            if (count == 0) std::this_thread::yield();
        }
    };
    {
        std::vector<std::jthread> threads;
        threads.reserve(producers + consumers);
        for (int id = 0; id < producers; ++id) threads.emplace_back(produce, id);
        for (int id = 0; id < consumers; ++id) threads.emplace_back(consume, id);
    }
    CHECK(faults == 0);
    CHECK(std::ranges::all_of(arrivals, [](const std::atomic<int>& count) { return count == 1; }));
    CHECK(ring.size() == 0);
}
