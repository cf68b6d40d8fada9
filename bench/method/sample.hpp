// What one short run of one contender yields.
#pragma once

#include <functional>
#include <map>
#include <string>

namespace ringway::bench {

// Items a second. A context switch for every item still allows several times as many; a time slice for every
// burst does not.
inline constexpr double stalled_below = 20'000;

struct Sample {
    std::map<std::string, double, std::less<>> metrics;  // a contender gives the same names in every round
    bool stalled = false;                                // it had all but stopped when its time was up
};

}  // namespace ringway::bench
