// One case of `bench rings` with its result, and who did best in it.
#pragma once

#include "load/load.hpp"
#include "method/result.hpp"
#include "rings/registry.hpp"

#include <initializer_list>

namespace ringway::bench {

struct CaseResult {
    const Registry& registry;
    const Load& load;
    const Result& result;

    [[nodiscard]] bool latency() const { return load.workload == Workload::round_trip; }
    [[nodiscard]] const char* metric() const { return latency() ? metric::median_ns : metric::rate; }

    // How many times as fast `one` was as `other`.
    [[nodiscard]] Spread lead(const Series& one, const Series& other) const {
        return latency() ? other.ratio_to(one, metric()) : one.ratio_to(other, metric());
    }

    // Among the queues of those families that have the `needed` ends: the one that `subject` leads by least or,
    // with no subject, the one with the best median. Null if none ran.
    [[nodiscard]] const Series* best(std::initializer_list<Family> families, Ends needed = spsc,
                                     const Series* subject = nullptr) const;
};

}  // namespace ringway::bench
