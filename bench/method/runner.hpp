// Runs the contenders of a case in turn, round after round, so that all meet the same machine.
#pragma once

#include "method/suite.hpp"

#include <cstddef>
#include <functional>
#include <span>
#include <string>
#include <vector>

namespace ringway::bench {

struct Runner {
    std::size_t rounds = 1;
    std::function<double()> floor_ns;                    // if set, taken before each round
    std::function<void(const std::string&)> before_run;  // if set, told the name of the case

    [[nodiscard]] Result measure(const Case& planned) const;
};

// These empty the cases that are in none of `groups`, and those whose names contain none of `parts`. They throw
// UsageError for a word that selects nothing.
void keep_groups(std::span<Suite> suites, const std::vector<std::string>& groups);
void keep_cases(std::span<Suite> suites, const std::vector<std::string>& parts);

// Keeps the contenders whose names contain one of `parts`, in either case. Throws UsageError for a part that none has.
void keep_only(std::span<Suite> suites, const std::vector<std::string>& parts);

}  // namespace ringway::bench
