// What the others see while one thread is frozen in mid-call, as docs/rings.md states it.
#include "any_queue.hpp"
#include "support/catch.hpp"
#include "threads.hpp"

#include <ringway/queues.hpp>

#include <pthread.h>

#include <csignal>

namespace suite {
namespace {

Frozen frozen_push(AnyQueue& queue, Number value) {
    return Frozen([&queue, value](const Hook& hook) { queue.push_through(0, value, hook); });
}

Frozen frozen_pop(AnyQueue& queue) {
    return Frozen([&queue](const Hook& hook) { queue.pop_through(hook); });
}

bool goes_round(AnyQueue& queue, std::size_t lane = 0) {
    const Numbers lap(queue.capacity() / (lane + 1), 5);
    for (int i = 0; i < 3; ++i) {
        if (queue.push(lane, Push::bulk, lap) == 0 || queue.drain() != lap) return false;
    }
    return true;
}

// Makes `hook` the handler of SIGUSR1 for a while.
class OnSignal {
public:
    explicit OnSignal(Hook hook) : hook_(std::move(hook)) {
        current_ = this;
        previous_ = std::signal(SIGUSR1, [](int /*unused*/) { current_.load()->hook_(); });
    }
    ~OnSignal() { std::signal(SIGUSR1, previous_); }

private:
    static inline std::atomic<OnSignal*> current_ = nullptr;
    Hook hook_;
    decltype(SIG_DFL) previous_;
};

struct CountingProbe {
    static inline std::atomic<int> waits = 0;
    static inline std::atomic<int> yields = 0;
    static inline thread_local Hook between_cases;

    static void cas_retry() {}
    static void commit_wait() { ++waits; }
    static void yielded() { ++yields; }
    static void reserved() {
        if (between_cases) between_cases();
    }
};

}  // namespace

TEST_CASE("A sole producer's frozen push has not happened yet") {
    for (const char* name : {"SpscRing<Small>", "SpmcRing<Boxed>", "FanInRing<Small>", "Fifo<Boxed>"}) {
        CAPTURE(name);
        const auto queue = kind_named(name).make({.capacity = 3});
        queue->push_one(1);
        Frozen producer = frozen_push(*queue, 2);
        CHECK(queue->drain() == Numbers{1});
        producer.thaw();
        CHECK(queue->drain() == Numbers{2});
    }
}

TEST_CASE("A sole consumer's frozen pop keeps its slot") {
    for (const char* name : {"SpscRing<Small>", "FanInRing<Boxed>", "Fifo<Boxed>"}) {
        CAPTURE(name);
        const auto queue = kind_named(name).make({.capacity = 3});
        queue->push_one(1);
        Frozen consumer = frozen_pop(*queue);
        CHECK(queue->push(0, Push::burst, Numbers{2, 3, 4}) == 2);
        consumer.thaw();
        CHECK(queue->push_one(4));
    }
}

TEST_CASE("A frozen FanInRing producer affects no other lane") {
    const auto queue = kind_named("FanInRing<Boxed>").make({.capacity = 3, .lanes = 2});
    const Frozen producer = frozen_push(*queue, 1);
    CHECK(goes_round(*queue, 1));
}

TEST_CASE("Behind a frozen MpmcRing producer the others fill the ring, and consumers see it empty") {
    for (const char* name : {"MpmcRing<Small>", "MpmcRing<Large>", "MpmcRing<Boxed>"}) {
        CAPTURE(name);
        const auto queue = kind_named(name).make({.capacity = 4});
        queue->push_one(1);
        Frozen producer = frozen_push(*queue, 2);
        CHECK(queue->push(0, Push::burst, Numbers{3, 4, 5}) == 2);
        CHECK(queue->drain() == Numbers{1});
        CHECK(queue->push(0, Push::burst, Numbers{5, 6}) == 1);
        CHECK(queue->drain().empty());
        producer.thaw();
        CHECK(queue->drain() == Numbers{2, 3, 4, 5});
    }
}

TEST_CASE("Past a frozen consumer that owns its slot the others pop on, and producers see the ring full there") {
    for (const char* name : {"SpmcRing<Small>", "SpmcRing<Boxed>", "MpmcRing<Small>", "MpmcRing<Boxed>"}) {
        CAPTURE(name);
        const auto queue = kind_named(name).make({.capacity = 3});
        queue->push(0, Push::bulk, Numbers{1, 2});
        Frozen consumer = frozen_pop(*queue);
        CHECK(queue->push(0, Push::burst, Numbers{3, 4}) == 1);
        CHECK(queue->drain() == Numbers{2, 3});
        CHECK_FALSE(queue->push_one(4));
        consumer.thaw();
        CHECK(goes_round(*queue));
    }
}

// No code of the caller's runs inside such a pop, so a signal stops it, wherever it happens to be.
TEST_CASE("A frozen speculative consumer affects nobody") {
    for (const char* name : {"SingleProducerQueue", "MultiProducerQueue"}) {
        CAPTURE(name);
        const auto queue = kind_named(name).make({.capacity = 64});
        std::atomic<int> freezes = 0;
        std::atomic<int> thaws = 0;
        std::atomic<bool> over = false;
        const OnSignal freeze([&] {
            for (const int round = ++freezes; thaws < round;) nap();
        });
        // This pop never allocates, so the consumer cannot be frozen with a lock of the heap.
        const Hook nothing = [] {};
        Thread consumer([&] {
            while (!over) queue->pop_through(nothing);
        });
        for (int round = 1; round <= 10; ++round) {
            queue->push(0, Push::burst, Numbers(64, 1));
            pthread_kill(consumer.handle(), SIGUSR1);
            while (freezes < round) nap();
            queue->drain();
            CHECK(goes_round(*queue));
            ++thaws;
        }
        over = true;
    }
}

TEST_CASE("A frozen push stalls later ones in the article's queue and in those with a mutex") {
    for (const char* name :
         {"MultiProducerQueue", "MultiProducerQueue, spin", "BlockingQueue<Boxed>", "LockedQueue<Small>"}) {
        CAPTURE(name);
        const auto queue = kind_named(name).make({.capacity = 3});
        Frozen first = frozen_push(*queue, 1);
        std::atomic<bool> returned = false;
        Thread second([&] { returned = queue->push_one(2); });
        let_others_block();
        CHECK_FALSE(returned);
        first.thaw();
        second.join();
        CHECK(queue->drain() == Numbers{1, 2});
    }
}

TEST_CASE("During the commit stall consumers go on, and a probe counts the wait") {
    using namespace ringway::classic;
    const CommitWait wait = GENERATE(CommitWait::yield, CommitWait::spin);
    CountingProbe::waits = CountingProbe::yields = 0;
    MultiProducerQueue<int, Size::exact, CountingProbe> queue(3, wait);
    queue.try_push(1);
    Frozen first([&](const Hook& hook) {
        CountingProbe::between_cases = hook;
        queue.try_push(2);
    });
    Thread second([&] { queue.try_push(3); });
    while (CountingProbe::waits == 0) nap();
    CHECK(queue.try_pop().value_or(0) == 1);
    CHECK_FALSE(queue.try_pop().has_value());
    first.thaw();
    second.join();
    CHECK(CountingProbe::waits == 1);
    CHECK((CountingProbe::yields > 0) == (wait == CommitWait::yield));
    CHECK(queue.size_approx() == 2);
}

TEST_CASE("A signal handler pushes into an MpmcRing in the middle of its own thread's push") {
    ringway::MpmcRing<Small> ring(2);
    const OnSignal push([&] { ring.try_emplace(Number{2}); });
    CHECK(ring.try_emplace(Number{1}, Hook([] { std::raise(SIGUSR1); })));
    CHECK(ring.try_pop().value().value() == 1);
    CHECK(ring.try_pop().value().value() == 2);
}

TEST_CASE("A signal handler's push wakes a sleeping consumer") {
    ringway::Waiting<ringway::SpscRing<Small>> queue(ringway::Wait::sleep, 1);
    const OnSignal push([&] { queue.producer().try_push(Small(7)); });
    Number popped = 0;
    Thread consumer([&] { popped = queue.consumer().pop()->value(); });
    let_others_block();
    std::raise(SIGUSR1);
    consumer.join();
    CHECK(popped == 7);
}

}  // namespace suite
