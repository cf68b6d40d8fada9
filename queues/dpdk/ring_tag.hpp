// Tells a drop-in ring that is ready for use from a real one, and from one that is still being built.
#pragma once

#include <ringway/queues/detail/platform.hpp>

#include <cstdint>

namespace ringway::detail {

class RingTag {
public:
    // Release, pairs with the acquire in is_set(): whoever finds the ring finds it whole.
    void set() noexcept { value_.store(ours, std::memory_order_release); }
    void clear() noexcept { value_.store(0, std::memory_order_relaxed); }

    // Acquire, pairs with the release in set().
    [[nodiscard]] bool is_set() const noexcept { return value_.load(std::memory_order_acquire) == ours; }
    // For a ring that the caller was given.
    [[nodiscard]] bool was_set() const noexcept { return value_.load(std::memory_order_relaxed) == ours; }

private:
    static constexpr std::uint64_t ours = 0x02'79'61'77'67'6e'69'72;  // "ringway", and the layout's version

    Atomic<std::uint64_t> value_;
};

}  // namespace ringway::detail
