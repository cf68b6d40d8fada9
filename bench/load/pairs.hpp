// The pairs workload: every thread pushes a burst and then pops as many items, whoever pushed them. Both ends of the
// queue are contended with as few as two threads, so each can have a core. The queues are those of transfer.hpp.
#pragma once

#include "load/transfer.hpp"

namespace ringway::bench {

struct PairsMoved {
    Moved pushed;
    Moved popped;
};

// A queue with its type erased.
class PairLoops {
public:
    virtual PairsMoved run(std::size_t index, const Load& load, const Signal& signal) = 0;
    virtual Tally drain() = 0;

protected:
    ~PairLoops() = default;
};

// Throws unless each item arrived once.
Sample run_pairs(const Load& load, PairLoops& loops);

template <class Q, Pace How>
class PairLoopsOver final : public PairLoops {
    using T = typename Q::value_type;

public:
    explicit PairLoopsOver(const Load& load) : queue_(load) {}

    [[gnu::flatten]] PairsMoved run(std::size_t index, const Load& load, const Signal& signal) override {
        auto&& producer = queue_.producer(index);
        auto&& consumer = queue_.consumer();
        const bool shares_cpu = load.shares_cpu();
        const std::uint64_t first = first_number(index);
        BurstBuffer<T> buffer{};
        const std::span<T> burst(buffer.data(), How == Pace::singly ? 1 : load.burst);
        std::uint64_t sent = 0;
        Tally tally;

        const auto push = [&](std::span<T> left) {
            const std::size_t count =
                How == Pace::singly ? producer.try_push(left.front()) : push_some(producer, std::span<const T>(left));
            sent += count;
            return count;
        };
        const auto pop = [&](std::span<T> left) {
            const std::size_t count = How == Pace::singly ? consumer.try_pop(left.front()) : pop_some(consumer, left);
            for (const T& item : left.first(count)) tally.add(item);
            return count;
        };
        // False if the run ended first.
        const auto move_all = [&](auto call) {
            for (std::span<T> left = burst; !left.empty();) {
                const std::size_t count = call(left);
                left = left.subspan(count);
                if (count != 0) continue;
                if (signal.now() == Phase::over) return false;
                wait_once(shares_cpu);
            }
            return true;
        };
        const std::uint64_t timed = repeat(signal, tally.count, [&] {
            std::uint64_t number = first + sent;
            for (T& item : burst) item.stamp(number++);
            if (move_all(push)) move_all(pop);
        });
        return {.pushed = {.all = Tally::of_range(first, sent), .timed = timed}, .popped = {tally, timed}};
    }

    Tally drain() override { return drain_queue(queue_); }

private:
    alignas(detail::false_sharing_range) Q queue_;
};

template <class Q, Pace How>
Sample pairs(const Load& load) {
    return run_pairs(load, *std::make_unique<PairLoopsOver<Q, How>>(load));
}

}  // namespace ringway::bench
