// A suite plans cases, the runner measures them, and the suite says what the results mean.
// To add one, write a function `Suite plan(const Settings&, const Machine&)` and list it in main.cpp.
#pragma once

#include "method/machine.hpp"
#include "method/result.hpp"
#include "method/sample.hpp"
#include "method/settings.hpp"
#include "report/report.hpp"

#include <functional>
#include <limits>
#include <span>
#include <string>
#include <vector>

namespace ringway::bench {

struct Contender {
    std::string name;
    std::function<Sample()> run;  // one short run; throws if the work was done wrongly
};

// Contenders that do the same work, and so can be compared round by round.
struct Case {
    std::string name;
    bool shares_cpu = false;
    std::vector<Contender> contenders;
    std::size_t most_rounds = std::numeric_limits<std::size_t>::max();  // for one whose runs are long
    std::vector<std::string> groups;                                    // by which --group selects it
    std::string skipped;                                                // why it has no contenders on this machine
};

// The group of the cases that have a target.
inline constexpr const char* targets_group = "targets";

struct Suite {
    std::vector<Case> cases;
    // Gets one result for each case, in order. Any contender may be absent from it, or all.
    std::function<Section(std::span<const Result>)> present;
};

}  // namespace ringway::bench
