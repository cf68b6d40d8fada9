#pragma once

#include "rings/register_queue.hpp"

#include <atomic_queue/atomic_queue.h>

#include <cstdint>
#include <memory>
#include <type_traits>

namespace ringway::bench {

// Its faster form takes items that are atomic words, of which 0 is reserved.
template <class T, bool Spsc>
class AtomicQueue : public OwnEnds<AtomicQueue<T, Spsc>, T> {
    using Word = std::uint64_t;
    static constexpr bool one_word = sizeof(T) == sizeof(Word);

public:
    explicit AtomicQueue(const Load& load) : queue_(static_cast<unsigned>(load.capacity)) {}

    bool try_push(const T& item) {
        if constexpr (one_word) {
            return queue_.try_push(item.words[0]);
        } else {
            return queue_.try_push(item);
        }
    }

    bool try_pop(T& item) {
        if constexpr (one_word) {
            return queue_.try_pop(item.words[0]);
        } else {
            return queue_.try_pop(item);
        }
    }

private:
    std::conditional_t<one_word, atomic_queue::AtomicQueueB<Word, std::allocator<Word>, 0, true, false, Spsc>,
                       atomic_queue::AtomicQueueB2<T, std::allocator<T>, true, false, Spsc>>
        queue_;
};

template <class T>
using AtomicQueueSpsc = AtomicQueue<T, true>;
template <class T>
using AtomicQueueMpmc = AtomicQueue<T, false>;

inline void register_atomic_queue(Registry& registry) {
    register_queue<AtomicQueueSpsc, spsc>(registry, "atomic_queue SPSC", Family::peer);
    register_queue<AtomicQueueMpmc, mpmc>(registry, "atomic_queue MPMC", Family::peer);
    registry.notes.emplace_back(
        "atomic_queue: AtomicQueueB for 8 bytes (64 slots or more), AtomicQueueB2 for larger items (4,096 or more). "
        "Its push() and pop() cannot fail and spin in their own way, so try_push and try_pop are used.");
}

}  // namespace ringway::bench
