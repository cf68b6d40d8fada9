#pragma once

#include "rings/register_queue.hpp"

#include <tbb/concurrent_queue.h>

#include <cstddef>

namespace ringway::bench {

template <class T>
class TbbQueue : public OwnEnds<TbbQueue<T>, T> {
public:
    explicit TbbQueue(const Load& load) { queue_.set_capacity(static_cast<std::ptrdiff_t>(load.capacity)); }

    bool try_push(const T& item) { return queue_.try_push(item); }
    bool try_pop(T& item) { return queue_.try_pop(item); }

private:
    tbb::concurrent_bounded_queue<T> queue_;
};

inline void register_tbb(Registry& registry) {
    register_queue<TbbQueue, mpmc>(registry, "TBB", Family::peer);
    registry.notes.emplace_back("TBB is its concurrent_bounded_queue.");
}

}  // namespace ringway::bench
