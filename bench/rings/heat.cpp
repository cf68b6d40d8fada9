#include "rings/heat.hpp"

#include <algorithm>
#include <stdexcept>

namespace ringway::bench {

const Entrant& Field::at(const std::string& name) const {
    for (const Entrant& entrant : entrants) {
        if (entrant.name == name) return entrant;
    }
    throw std::logic_error("there is no entrant " + name);
}

const Series* Heat::best(std::initializer_list<Family> families, Ends needed, const Series* subject) const {
    const auto strength = [&](const Series& rival) {
        if (subject != nullptr) return -lead(*subject, rival).median;
        return rival.spread(metric()).median * (latency ? -1 : 1);
    };
    const Series* found = nullptr;
    for (const Series& rival : result.series) {
        const Entrant& entrant = field.at(rival.name);
        if (std::count(families.begin(), families.end(), entrant.family) == 0 || !entrant.ends.cover(needed)) continue;
        if (found == nullptr || strength(rival) > strength(*found)) found = &rival;
    }
    return found;
}

}  // namespace ringway::bench
