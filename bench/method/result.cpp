#include "method/result.hpp"

#include <algorithm>
#include <stdexcept>

namespace ringway::bench {

std::vector<double> Series::values(std::string_view metric) const {
    std::vector<double> found;
    for (const Sample& sample : samples) {
        const auto entry = sample.metrics.find(metric);
        if (entry == sample.metrics.end()) throw std::logic_error(name + " has no metric " + std::string(metric));
        found.push_back(entry->second);
    }
    return found;
}

std::size_t Series::stalls() const {
    return std::count_if(samples.begin(), samples.end(), [](const Sample& sample) { return sample.stalled; });
}

const Series* Result::find(std::string_view contender) const {
    for (const Series& one : series) {
        if (one.name == contender) return &one;
    }
    return nullptr;
}

}  // namespace ringway::bench
