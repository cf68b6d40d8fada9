#include "rings/case_result.hpp"

#include <algorithm>
#include <stdexcept>

namespace ringway::bench {

const QueueEntry& Registry::at(const std::string& name) const {
    for (const QueueEntry& queue : queues) {
        if (queue.name == name) return queue;
    }
    throw std::logic_error("there is no queue " + name);
}

const Series* CaseResult::best(std::initializer_list<Family> families, Ends needed, const Series* subject) const {
    const auto strength = [&](const Series& rival) {
        if (subject != nullptr) return -lead(*subject, rival).median;
        return rival.spread(metric()).median * (latency() ? -1 : 1);
    };
    const Series* found = nullptr;
    for (const Series& rival : result.series) {
        const QueueEntry& queue = registry.at(rival.name);
        if (std::count(families.begin(), families.end(), queue.family) == 0 || !queue.ends.cover(needed)) continue;
        if (found == nullptr || strength(rival) > strength(*found)) found = &rival;
    }
    return found;
}

}  // namespace ringway::bench
