// Who owns each block of an output, as it goes round from core to core. Relacy checks this header.
//
//     free --open()--> filling --seal(), and the last encoded()--> complete --claim()--> compressing
//       ^                                                             |                       |
//       +------------------------- release() ------------------------ ready <---- publish() --+
//
// Blocks are opened, written and freed in one order. In between, any cores work on them in any order.
#pragma once

#include <ringway/queues/detail/platform.hpp>
#include <ringway/queues/detail/position.hpp>

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

namespace ringway::detail {

class BlockRing {
public:
    explicit BlockRing(std::size_t blocks) : slots_(blocks) {}

    // One core at a time calls these two.

    // Empty while every block is in use.
    std::optional<std::size_t> open() noexcept {
        // F: pairs with release()
        if (opened_ - freed_.load(std::memory_order_acquire) == slots_.size()) return std::nullopt;
        return opened_++ % slots_.size();
    }

    // Ends the filling of a block for which encoded() is called so many times, before or after. If this or that
    // returns true, the block is the caller's, who must publish() it.
    bool seal(std::size_t block, std::uint32_t reservations) noexcept {
        // E: pairs with itself, here and in encoded()
        return slots_[block].unencoded.fetch_add(reservations, std::memory_order_acq_rel) + reservations == 0;
    }

    // Any core calls these.

    // The count is below zero until seal(), so it reaches zero only once.
    bool encoded(std::size_t block) noexcept {
        return slots_[block].unencoded.fetch_sub(1, std::memory_order_acq_rel) == 1;  // E
    }

    void publish(std::size_t block, bool to_compress) noexcept {
        // P: pairs with claim() and next_to_write()
        slots_[block].state.store(to_compress ? complete : ready, std::memory_order_release);
    }

    // The oldest block that waits to be compressed. The caller must publish() it again.
    std::optional<std::size_t> claim() noexcept {
        const std::uint64_t oldest = freed_.load(std::memory_order_relaxed);
        for (std::size_t i = 0; i < slots_.size(); ++i) {
            const std::size_t block = (oldest + i) % slots_.size();
            Atomic<std::uint32_t>& state = slots_[block].state;
            std::uint32_t seen = state.load(std::memory_order_relaxed);
            if (seen == complete &&
                state.compare_exchange_strong(seen, held, std::memory_order_acquire, std::memory_order_relaxed)) {  // P
                return block;
            }
        }
        return std::nullopt;
    }

    // Whether the oldest block waits for a core to compress or write it. Only a hint.
    [[nodiscard]] bool has_work() const noexcept {
        const std::size_t block = freed_.load(std::memory_order_relaxed) % slots_.size();
        return slots_[block].state.load(std::memory_order_relaxed) != held;
    }

    // Only the holder of the output's WriteLock may act on the answer.
    [[nodiscard]] std::optional<std::size_t> next_to_write() const noexcept {
        const std::size_t block = freed_.load(std::memory_order_relaxed) % slots_.size();
        if (slots_[block].state.load(std::memory_order_acquire) != ready) return std::nullopt;  // P
        return block;
    }

    // That holder frees the block that it has written.
    void release() noexcept {
        const std::uint64_t freed = freed_.load(std::memory_order_relaxed);
        slots_[freed % slots_.size()].state.store(held, std::memory_order_relaxed);
        freed_.store(freed + 1, std::memory_order_release);  // F
    }

private:
    static constexpr std::uint32_t held = 0;  // free, filling or compressing
    static constexpr std::uint32_t complete = 1;
    static constexpr std::uint32_t ready = 2;

    // The count changes with every burst, and idle cores read the state.
    struct Slot {
        alignas(false_sharing_range) Atomic<std::uint32_t> unencoded{0};
        alignas(false_sharing_range) Atomic<std::uint32_t> state{held};
    };

    std::vector<Slot> slots_;
    alignas(false_sharing_range) std::uint64_t opened_ = 0;
    Atomic<std::uint64_t> freed_{0};
};

// Makes one core at a time the writer of a file. Nobody waits for it.
class WriteLock {
public:
    [[nodiscard]] bool is_held() const noexcept { return held_.load(std::memory_order_relaxed) != 0; }
    bool try_lock() noexcept {
        return !is_held() && held_.exchange(1, std::memory_order_acquire) == 0;  // W: pairs with unlock()
    }
    void unlock() noexcept { held_.store(0, std::memory_order_release); }  // W

private:
    Atomic<std::uint32_t> held_{0};
};

}  // namespace ringway::detail
