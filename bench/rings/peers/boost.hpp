#pragma once

#include "rings/register_queue.hpp"

#include <boost/lockfree/queue.hpp>
#include <boost/lockfree/spsc_queue.hpp>

#include <span>

namespace ringway::bench {

template <class T>
class BoostSpsc : public OwnEnds<BoostSpsc<T>, T> {
public:
    explicit BoostSpsc(const Load& load) : queue_(load.capacity) {}

    bool try_push(const T& item) { return queue_.push(item); }
    bool try_pop(T& item) { return queue_.pop(item); }
    std::size_t push_burst(std::span<const T> items) { return queue_.push(items.data(), items.size()); }
    std::size_t pop_burst(std::span<T> items) { return queue_.pop(items.data(), items.size()); }

private:
    boost::lockfree::spsc_queue<T> queue_;
};

template <class T>
class BoostQueue : public OwnEnds<BoostQueue<T>, T> {
public:
    explicit BoostQueue(const Load& load) : queue_(load.capacity) {}

    bool try_push(const T& item) { return queue_.bounded_push(item); }
    bool try_pop(T& item) { return queue_.pop(item); }

private:
    boost::lockfree::queue<T> queue_;
};

inline void register_boost(Registry& registry) {
    register_queue<BoostSpsc, spsc>(registry, "Boost spsc_queue", Family::peer);
    register_queue<BoostQueue, mpmc>(registry, "Boost queue", Family::peer);
    registry.notes.emplace_back("Boost.Lockfree: spsc_queue's array calls for bursts; queue with bounded_push.");
}

}  // namespace ringway::bench
