#pragma once

#include "rings/register_queue.hpp"

// g++ 12 follows a token whose allocation failed into the library, and warns of the null pointer there.
#pragma GCC diagnostic push
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wstringop-overflow"
#endif
#include <concurrentqueue/concurrentqueue.h>
#pragma GCC diagnostic pop

#include <algorithm>
#include <span>
#include <vector>

namespace ringway::bench {

template <class T>
class MoodycamelMpmc {
    using Queue = moodycamel::ConcurrentQueue<T>;

public:
    using value_type = T;

    struct Pusher {
        Queue& queue;
        const moodycamel::ProducerToken& token;

        bool try_push(const T& item) { return queue.try_enqueue(token, item); }
        std::size_t push_burst(std::span<const T> items) {
            return queue.try_enqueue_bulk(token, items.data(), items.size()) ? items.size() : 0;
        }
    };

    struct Popper {
        Queue& queue;
        moodycamel::ConsumerToken token;

        bool try_pop(T& item) { return queue.try_dequeue(token, item); }
        std::size_t pop_burst(std::span<T> items) { return queue.try_dequeue_bulk(token, items.data(), items.size()); }
    };

    // A producer keeps every block that it has once used, so the first to run could take them all. Filling
    // and emptying each lane once gives each its share.
    explicit MoodycamelMpmc(const Load& load) : queue_(lane_size(load) * load.producers) {
        std::vector<T> filling(lane_size(load));
        tokens_.reserve(load.producers);
        for (std::size_t i = 0; i < load.producers; ++i) {
            queue_.enqueue_bulk(tokens_.emplace_back(queue_), filling.data(), filling.size());
            queue_.try_dequeue_bulk_from_producer(tokens_.back(), filling.data(), filling.size());
        }
    }

    Pusher producer(std::size_t index) { return {queue_, tokens_[index]}; }
    Popper consumer() { return {queue_, moodycamel::ConsumerToken(queue_)}; }

private:
    // Whole blocks, and room for a burst, which is all or none, wherever in a block it starts.
    static std::size_t lane_size(const Load& load) {
        constexpr std::size_t block = Queue::BLOCK_SIZE;
        return (std::max(load.lane_capacity(), load.burst + block) + block - 1) / block * block;
    }

    Queue queue_;
    std::vector<moodycamel::ProducerToken> tokens_;
};

inline void register_concurrent_queue(Registry& registry) {
    register_queue<MoodycamelMpmc, mpmc>(registry, "moodycamel MPMC", Family::peer);
    registry.notes.emplace_back(
        "moodycamel MPMC is ConcurrentQueue with producer and consumer tokens and bulk calls. The capacity is divided "
        "among the producers in whole blocks, and it keeps order for each producer only.");
}

}  // namespace ringway::bench
