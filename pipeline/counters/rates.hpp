// A core's counters, as rates over a stretch of time.
#pragma once

#include <ringway/summary.hpp>

#include <algorithm>

namespace ringway::detail {

struct Rates {
    double mpps;
    double gbps;
    double busy;
};

inline Rates rates_of(const Summary::Core& core, double seconds, const Summary::Core& before = {}) noexcept {
    if (seconds <= 0) return {};
    return {.mpps = static_cast<double>(core.packets - before.packets) / seconds / 1e6,
            .gbps = static_cast<double>(core.bytes - before.bytes) * 8 / seconds / 1e9,
            .busy = std::min(1.0, (core.busy_seconds - before.busy_seconds) / seconds)};
}

}  // namespace ringway::detail
