// The doorbells of some cores, rung together.
#pragma once

#include <ringway/queues/wait.hpp>

#include <span>

namespace ringway::detail {

inline void ring_all(std::span<Doorbell> bells) noexcept {
    if (bells.empty()) return;
    full_fence();
    for (Doorbell& bell : bells) bell.ring_after_fence();
}

}  // namespace ringway::detail
