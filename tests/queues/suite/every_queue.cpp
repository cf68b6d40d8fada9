// What holds for every queue.
#include "any_queue.hpp"
#include "support/catch.hpp"
#include "threads.hpp"

#include <algorithm>
#include <deque>
#include <numeric>
#include <random>

namespace suite {
namespace {

// An item's number names its producer, and counts up within that producer.
constexpr Number per_producer = 1'000'000;

Numbers counting(Number first, std::size_t count) {
    Numbers values(count);
    std::iota(values.begin(), values.end(), first);
    return values;
}

struct Call {
    Push push;
    Pop pop;
    std::size_t count;  // 0 to `most`, but 1 for the single calls

    Call(std::minstd_rand& random, bool pushing, std::size_t most)
        : push(static_cast<Push>(random() % 7)), pop(static_cast<Pop>(random() % 5)), count(random() % (most + 1)) {
        if (pushing ? push < Push::burst : pop < Pop::burst) count = 1;
    }

    [[nodiscard]] std::size_t expected(bool bulk, std::size_t available) const {
        return bulk && available < count ? 0 : std::min(count, available);
    }
};

void compare_with_deques(AnyQueue& queue, std::size_t lanes, unsigned seed) {
    const std::size_t capacity = queue.capacity() / lanes;
    std::minstd_rand random(seed);
    std::vector<std::deque<Number>> model(lanes);
    Number serial = 0;
    std::size_t held = 0;
    for (int step = 0; step < 600; ++step) {
        CAPTURE(step);
        const bool pushing = random() % 2 == 0;
        const Call call(random, pushing, capacity + 1);
        if (pushing) {
            const std::size_t lane = random() % lanes;
            const Numbers values = counting((lane * per_producer) + serial, call.count);
            const std::size_t count = queue.push(lane, call.push, values);
            const bool bulk = call.push == Push::bulk || call.push == Push::move_bulk;
            REQUIRE(count == call.expected(bulk, capacity - model[lane].size()));
            for (std::size_t i = 0; i < count; ++i) model[lane].push_back(values[i]);
            serial += count;
            held += count;
        } else {
            const Numbers values = queue.pop(call.pop, call.count);
            REQUIRE(values.size() == call.expected(call.pop == Pop::bulk, held));
            for (const Number value : values) {
                std::deque<Number>& lane = model.at(value / per_producer);
                REQUIRE((!lane.empty() && lane.front() == value));
                lane.pop_front();
            }
            held -= values.size();
        }
        REQUIRE(queue.size() == held);
    }
}

class Traffic {
public:
    static constexpr std::size_t each = 1500;

    Traffic(AnyQueue& queue, std::size_t producers, std::size_t consumers)
        : queue_(&queue), total_(producers * each), seen_(consumers) {
        std::vector<Thread> threads;
        threads.reserve(producers + consumers);
        for (std::size_t i = 0; i < producers; ++i) threads.emplace_back([this, i] { produce(i); });
        for (std::size_t i = 0; i < consumers; ++i) threads.emplace_back([this, i] { consume(i); });
        for (; popped_ < total_; nap()) {
            for (int i = 0; i < 100; ++i) largest_size_ = std::max(largest_size_, queue.size());
        }
    }

    void check() const {
        Numbers arrivals(total_);
        std::size_t out_of_order = 0;
        for (const Numbers& values : seen_) {
            Numbers next(total_ / each);
            for (const Number value : values) {
                out_of_order += value < next.at(value / per_producer) ? 1 : 0;
                next[value / per_producer] = value + 1;
                ++arrivals.at((value / per_producer * each) + (value % per_producer));
            }
        }
        CHECK(out_of_order == 0);
        CHECK(static_cast<std::size_t>(std::count(arrivals.begin(), arrivals.end(), 1)) == total_);
        CHECK(largest_size_ <= queue_->capacity());
        CHECK(queue_->was_empty());
    }

private:
    void produce(std::size_t index) {
        std::minstd_rand random(index + 1);
        for (std::size_t sent = 0; sent < each;) {
            const Call call(random, true, 8);
            const Numbers values = counting((index * per_producer) + sent, std::min(call.count, each - sent));
            const std::size_t count = queue_->push(index, call.push, values);
            sent += count;
            if (count < values.size()) nap();
        }
    }

    void consume(std::size_t index) {
        std::minstd_rand random(index + 101);
        while (popped_ < total_) {
            const Call call(random, false, 8);
            const Numbers values = queue_->pop(call.pop, call.count);
            for (const Number value : values) seen_[index].push_back(value);
            // Relaxed, so that the test adds no ordering that the queue lacks.
            popped_.fetch_add(values.size(), std::memory_order_relaxed);
            if (values.size() < call.count) nap();
        }
    }

    AnyQueue* queue_;
    std::size_t total_;
    std::vector<Numbers> seen_;
    std::atomic<std::size_t> popped_ = 0;
    std::size_t largest_size_ = 0;
};

}  // namespace

TEST_CASE("Exactly N pushes fit, also where the counters wrap") {
    const std::size_t capacity = GENERATE(1, 2, 3, 1000, 1024);
    const Number start = GENERATE(Number{0}, near_wrap, Number{0xffff'fffe}, (Number{1} << 63U) - 2);
    for (const Kind& kind : kinds()) {
        CAPTURE(kind.name, capacity, start);
        const auto queue = kind.make({.capacity = capacity, .start = start});
        REQUIRE(queue->capacity() == capacity);
        for (std::size_t lap = 0; lap < (capacity < 8 ? 8 : 2); ++lap) {
            REQUIRE((queue->was_empty() && !queue->was_full()));
            std::size_t count = 0;
            while (count <= capacity && queue->push_one(lap + count)) ++count;
            REQUIRE(count == capacity);
            REQUIRE((queue->was_full() && !queue->was_empty()));
            REQUIRE(queue->drain() == counting(lap, capacity));
        }
    }
}

TEST_CASE("A capacity of 0, or one that overflows, is refused") {
    for (const Kind& kind : kinds()) {
        CAPTURE(kind.name);
        CHECK_THROWS_WITH(kind.make({.capacity = 0}), contains("capacity 0 is too small"));
        CHECK_THROWS_WITH(kind.make({.capacity = ~std::size_t{0}}), contains("overflows"));
        CHECK_THROWS_WITH(kind.make({.capacity = std::size_t{1} << 60U}), contains("overflows"));
    }
}

TEST_CASE("Calls with no items succeed and do nothing, empty or full") {
    for (const Kind& kind : kinds()) {
        CAPTURE(kind.name);
        const auto queue = kind.make({.capacity = 1});
        for (std::size_t held = 0; held < 2; ++held) {
            for (const Push how : {Push::burst, Push::bulk, Push::move_burst, Push::move_bulk}) {
                CHECK(queue->push(0, how, {}) == 0);
            }
            for (const Pop how : {Pop::burst, Pop::bulk}) CHECK(queue->pop(how, 0).empty());
            CHECK(queue->size() == held);
            queue->push_one(7);
        }
    }
}

TEST_CASE("Random calls agree with a deque for each lane") {
    for (const Kind& kind : kinds()) {
        for (const unsigned capacity : {1, 3, 4, 13}) {
            CAPTURE(kind.name, capacity);
            const std::size_t lanes = kind.is("FanIn") ? 3 : 1;
            compare_with_deques(*kind.make({capacity, lanes, near_wrap - 40}), lanes, capacity);
        }
    }
    for (const Kind& kind : fixed_kinds()) {
        CAPTURE(kind.name);
        const std::size_t lanes = kind.is("FanIn") ? 2 : 1;
        const auto queue = kind.make({.capacity = 3, .start = near_wrap});
        REQUIRE(queue->capacity() == 3 * lanes);
        compare_with_deques(*queue, lanes, 1);
    }
    CHECK(Boxed::alive == 0);
}

TEST_CASE("Each item arrives once and in its producer's order, and an observer sees sizes within 0..N") {
    const std::size_t threads = GENERATE(1, 2, 4);
    for (const Kind& kind : kinds()) {
        // Producers that spin for their turn need a CPU each.
        if (kind.is("spin") && threads > 2) continue;
        const std::size_t producers = kind.multi_producer ? threads : 1;
        const std::size_t consumers = kind.multi_consumer ? threads : 1;
        CAPTURE(kind.name, producers, consumers);
        const auto queue = kind.make({.capacity = 29, .lanes = producers, .start = near_wrap - 500});
        Traffic(*queue, producers, consumers).check();
    }
}

TEST_CASE("A callback that throws loses its item and no other") {
    for (const Kind& kind : kinds()) {
        CAPTURE(kind.name);
        const auto queue = kind.make({.capacity = 2});
        queue->push(0, Push::bulk, Numbers{1, 2});
        CHECK_THROWS_WITH(queue->pop_through([] { throw std::runtime_error("refused"); }), "refused");
        CHECK(queue->push_one(3));
        CHECK(queue->drain() == Numbers{2, 3});
        CHECK(Boxed::alive == 0);
    }
}

TEST_CASE("Items are released when popped, leftovers with the queue, and a copy that throws pushes nothing") {
    for (const Kind& kind : kinds()) {
        if (!kind.is("Boxed")) continue;
        CAPTURE(kind.name);
        auto queue = kind.make({.capacity = 6, .start = near_wrap});
        queue->push_one(1);
        CHECK_THROWS_WITH(queue->push(0, Push::copy, Numbers{Boxed::uncopyable}), "uncopyable");
        CHECK_THROWS_WITH(queue->push(0, Push::burst, Numbers{8, 9, Boxed::uncopyable}), "uncopyable");
        CHECK_THROWS_WITH(queue->push(0, Push::bulk, Numbers{8, Boxed::uncopyable, 9}), "uncopyable");
        CHECK(Boxed::alive == 1);
        CHECK(queue->push(0, Push::burst, counting(2, 9)) == 5);
        CHECK(queue->pop(Pop::burst, 2) == Numbers{1, 2});
        CHECK(Boxed::alive == 4);
        queue.reset();
        CHECK(Boxed::alive == 0);
    }
}

}  // namespace suite
