// The usual fast single-producer ring: each side keeps a copy of the other's index, and reads the real one only when
// the copy shows too little. It is the simplest design that ours has to beat.
#pragma once

#include "rings/register_queue.hpp"

#include <algorithm>
#include <atomic>
#include <bit>
#include <span>
#include <vector>

namespace ringway::bench {

template <class T>
class CachedIndexRing : public OwnEnds<CachedIndexRing<T>, T> {
public:
    explicit CachedIndexRing(const Load& load) : slots_(std::bit_ceil(load.capacity)) {}

    bool try_push(const T& item) { return push_burst({&item, 1}) != 0; }
    bool try_pop(T& item) { return pop_burst({&item, 1}) != 0; }

    std::size_t push_burst(std::span<const T> items) {
        return advance(producer_, consumer_, slots_.size(), items.size(),
                       [&](T* slots, std::size_t from, std::size_t count) {
                           for (std::size_t i = 0; i < count; ++i) slots[i] = items[from + i];
                       });
    }

    std::size_t pop_burst(std::span<T> items) {
        return advance(consumer_, producer_, 0, items.size(), [&](const T* slots, std::size_t from, std::size_t count) {
            for (std::size_t i = 0; i < count; ++i) items[from + i] = slots[i];
        });
    }

private:
    struct Side {
        alignas(detail::false_sharing_range) std::atomic<std::size_t> published{0};
        alignas(detail::false_sharing_range) std::size_t index = 0;
        std::size_t limit = 0;  // how far the other side's index let it go when last read
    };

    // A side may go `lead` past the other's index. Its release pairs with the other side's acquire.
    template <class Copy>
    std::size_t advance(Side& mine, const Side& other, std::size_t lead, std::size_t wanted, Copy copy) {
        const std::size_t index = mine.index;
        if (mine.limit - index < wanted) mine.limit = other.published.load(std::memory_order_acquire) + lead;
        const std::size_t count = std::min(wanted, mine.limit - index);
        if (count == 0) return 0;
        const std::size_t start = index & (slots_.size() - 1);
        const std::size_t before_wrap = std::min(count, slots_.size() - start);
        copy(&slots_[start], 0, before_wrap);
        copy(slots_.data(), before_wrap, count - before_wrap);
        mine.index = index + count;
        mine.published.store(index + count, std::memory_order_release);
        return count;
    }

    std::vector<T> slots_;
    Side producer_;
    Side consumer_;
};

inline void register_cached_index(Registry& registry) {
    register_queue<CachedIndexRing, spsc>(registry, "cached-index ring", Family::peer);
    registry.notes.emplace_back(
        "The cached-index ring is the textbook single-producer design, written for this benchmark, with burst calls. "
        "Its size is a power of two.");
}

}  // namespace ringway::bench
