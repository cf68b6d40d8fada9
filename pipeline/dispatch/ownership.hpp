// The two ways in which state passes from core to core, other than through a ring.
#pragma once

#include <ringway/queues/detail/platform.hpp>
#include <ringway/queues/detail/position.hpp>

#include <atomic>
#include <cstddef>
#include <cstdint>

namespace ringway::detail {

// Who looks after a bucket, and whether a core is in it now. Nobody waits for the lock: a core that does not get
// it does something else. One that locks another's bucket rings that core's doorbell after unlock().
class Ownership {
public:
    explicit Ownership(std::size_t owner) noexcept : owner_(owner) {}

    void prefetch() const noexcept { prefetch_for_write(locked_); }
    bool try_lock() noexcept {
        bool locked = false;
        // Acquire, pairs with the release in unlock(): the stage instances and the ring's consumer end are now ours.
        return locked_.compare_exchange_strong(locked, true, std::memory_order_acquire, std::memory_order_relaxed);
    }
    // Release, pairs with the acquire in try_lock().
    void unlock() noexcept { locked_.store(false, std::memory_order_release); }

    // A producer reads it after the fence that follows its push, and rings that core. If it reads the old owner, the
    // new one has not passed the fence in Doorbell::listen() yet, and so sees the push before it sleeps.
    [[nodiscard]] std::size_t owner() const noexcept { return owner_.load(std::memory_order_relaxed); }
    // By the new owner, with the lock held.
    void move_to(std::size_t core) noexcept { owner_.store(core, std::memory_order_relaxed); }

private:
    // Apart, since producers read the one at every push and the owner writes the other at every burst.
    alignas(false_sharing_range) Atomic<std::size_t> owner_;
    alignas(false_sharing_range) Atomic<bool> locked_{false};
};

// Lets numbered batches through a step one at a time, in order, whichever cores hold them.
class alignas(false_sharing_range) Turn {
public:
    // Acquire, pairs with the release in pass(): the step's state is now ours.
    [[nodiscard]] bool has_come(std::uint64_t number) const noexcept {
        return next_.load(std::memory_order_acquire) == number;
    }
    // Release, pairs with the acquire in has_come(). The caller then rings the cores that may be waiting.
    void pass(std::uint64_t number) noexcept { next_.store(number + 1, std::memory_order_release); }

private:
    Atomic<std::uint64_t> next_{0};
};

}  // namespace ringway::detail
