// Waiting calls, timeouts and close(), in Waiting and in the queues with a mutex.
#include "support/catch.hpp"
#include "threads.hpp"

#include <ringway/queues.hpp>

#include <sys/resource.h>

#include <array>
#include <chrono>
#include <vector>

namespace suite {
namespace {

using namespace ringway;
using namespace std::chrono_literals;

// BlockingQueue has its waiting calls on itself, and Waiting on its handles.
template <class Q>
decltype(auto) pushing(Q& queue, std::size_t index = 0) {
    if constexpr (Queue<Q>) {
        return (queue);
    } else {
        return queue.producer(index);
    }
}

template <class Q>
decltype(auto) popping(Q& queue) {
    if constexpr (Queue<Q>) {
        return (queue);
    } else {
        return queue.consumer();
    }
}

template <class Q>
void deliver_then_close(Q&& queue, std::size_t producers, std::size_t consumers, Number each = 200) {
    std::vector<std::atomic<int>> arrivals(producers * each);
    std::vector<Thread> threads;
    threads.reserve(producers + consumers);
    for (std::size_t i = 0; i < producers; ++i) {
        threads.emplace_back([&, i] {
            for (Number n = 0; n < each; ++n) pushing(queue, i).push(Small((i * each) + n));
        });
    }
    for (std::size_t i = 0; i < consumers; ++i) {
        threads.emplace_back([&] {
            for (Small item(0); popping(queue).pop(item);) {
                arrivals.at(item.value()).fetch_add(1, std::memory_order_relaxed);
            }
        });
    }
    for (std::size_t i = 0; i < producers; ++i) threads[i].join();
    queue.close();
    threads.clear();
    std::size_t once = 0;
    for (const std::atomic<int>& count : arrivals) once += count == 1 ? 1 : 0;
    CHECK(once == arrivals.size());
}

// The queues below hold one item.
template <class Q>
void time_out_and_close(Q& queue) {
    Boxed item(1);
    const auto start = std::chrono::steady_clock::now();
    CHECK(popping(queue).pop_for(item, 2ms) == Status::timeout);
    CHECK(pushing(queue).push_for(item, -1s) == Status::ok);
    const Status full = pushing(queue).push_for(std::move(item), 2ms);
    CHECK(full == Status::timeout);
    CHECK((std::chrono::steady_clock::now() - start >= 4ms));

    Status blocked = Status::ok;
    // NOLINTNEXTLINE(bugprone-use-after-move): a push that fails must not move
    Thread producer([&] { blocked = pushing(queue).push_for(std::move(item), std::chrono::hours::max()); });
    let_others_block();
    CHECK_FALSE(queue.was_closed());
    queue.close();
    producer.join();
    CHECK((blocked == Status::closed && item.value() == 1 && queue.was_closed()));
    CHECK(popping(queue).pop_for(item, 0s) == Status::ok);
    CHECK((!pushing(queue).push(Boxed(2)) && !pushing(queue).try_push(Boxed(2))));
    CHECK(popping(queue).pop_for(item, 1h) == Status::closed);
    CHECK_FALSE(popping(queue).pop().has_value());
}

template <class Q>
void pass_bursts(Q&& queue) {
    const std::array<Boxed, 3> sent{Boxed(1), Boxed(2), Boxed(3)};
    std::array<Boxed, 2> items{Boxed(0), Boxed(0)};
    CHECK((pushing(queue).push_all({}) == 0 && popping(queue).pop_some({}) == 0));
    Thread producer([&] {
        pushing(queue).push_all(sent);
        queue.close();
    });
    Number digits = 0;
    while (popping(queue).pop_some(items) == 1) digits = (digits * 10) + items[0].value();
    CHECK(digits == 123);
    CHECK(pushing(queue).push_all(sent) == 0);
}

long times_slept() {
    rusage usage{};
    getrusage(RUSAGE_THREAD, &usage);
    return usage.ru_nvcsw;
}

}  // namespace

TEST_CASE("Waiting threads deliver every item, and close() ends the consumers") {
    const Wait wait = GENERATE(Wait::adaptive, Wait::spin, Wait::yield, Wait::sleep);
    CAPTURE(wait);
    // Where threads share a CPU, each hand-over without sleep can cost a time slice.
    const Number each = wait == Wait::sleep ? 500 : 12;
    deliver_then_close(Waiting<SpscRing<Small>>(wait, 3), 1, 1, each);
    deliver_then_close(Waiting<MpmcRing<Small>>(wait, 3), 3, 3, each);
    deliver_then_close(Waiting<FanInRing<Small>>(wait, 3, 1), 3, 1, each);
}

TEST_CASE("The queues with a mutex deliver every item, and close() ends the consumers") {
    deliver_then_close(BlockingQueue<Small>(2), 4, 4);
    deliver_then_close(classic::LockedQueue<Small>(2), 4, 4);
}

TEST_CASE("Timed calls run out, and close() refuses pushes but lets consumers drain") {
    for (const Wait wait : {Wait::adaptive, Wait::spin, Wait::yield, Wait::sleep}) {
        CAPTURE(wait);
        Waiting<MpmcRing<Boxed>> queue(wait, 1);
        time_out_and_close(queue);
    }
    BlockingQueue<Boxed> queue(1);
    time_out_and_close(queue);
}

TEST_CASE("A burst larger than the queue passes in parts") {
    pass_bursts(Waiting<MpmcRing<Boxed>>(Wait::sleep, 1));
    pass_bursts(BlockingQueue<Boxed>(1));
}

TEST_CASE("Adaptive and sleeping waits give up the CPU") {
    Waiting<MpmcRing<Boxed>> queue(GENERATE(Wait::adaptive, Wait::sleep), 1);
    Boxed item(0);
    const long before = times_slept();
    // On a busy machine the yields alone can use up a short timeout.
    for (auto timeout = 5ms; timeout < 10s && times_slept() == before; timeout *= 4) {
        queue.consumer().pop_for(item, timeout);
    }
    CHECK(times_slept() > before);
}

TEST_CASE("A pop that throws still wakes a producer") {
    Waiting<MpmcRing<Boxed>> queue(Wait::sleep, 1);
    queue.producer().push(Boxed(1));
    Thread producer([&] { queue.producer().push(Boxed(2)); });
    let_others_block();
    CHECK_THROWS(queue.consumer().try_consume([](Boxed&& /*unused*/) { throw std::runtime_error("refused"); }));
    producer.join();
    CHECK(queue.size_approx() == 1);
}

TEST_CASE("A BlockingQueue producer that is woken and throws passes the wake-up on") {
    BlockingQueue<Boxed> queue(1);
    queue.push(Boxed(1));
    const Boxed bad(Boxed::uncopyable);
    std::atomic<bool> refused = false;
    Thread first([&] {
        try {
            refused = !queue.push(bad);
        } catch (const std::runtime_error&) {
            refused = true;
        }
    });
    let_others_block();
    Thread second([&] { queue.push(Boxed(2)); });
    let_others_block();
    queue.pop();
    second.join();
    queue.close();
    first.join();
    CHECK((refused && queue.pop()->value() == 2));
}

TEST_CASE("pop_async runs its callback when an item arrives, and reports a close or an exception") {
    Waiting<MpmcRing<Boxed>> queue(Wait::sleep, 1);
    Number got = 0;
    const auto keep = [&got](Boxed&& item) {
        if (item.value() == 0) throw std::runtime_error("zero");
        got = item.value();
    };
    std::future<bool> done = pop_async(queue.consumer(), keep);
    CHECK((done.wait_for(2ms) == std::future_status::timeout));
    queue.producer().push(Boxed(7));
    CHECK((done.get() && got == 7));

    queue.producer().push(Boxed(0));
    CHECK_THROWS_WITH(pop_async(queue.consumer(), keep).get(), "zero");

    done = pop_async(queue.consumer(), keep);
    queue.close();
    CHECK_FALSE(done.get());
}

}  // namespace suite
