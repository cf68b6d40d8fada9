// What the command line asks for.
#pragma once

#include <chrono>
#include <cstddef>
#include <stdexcept>
#include <string>
#include <vector>

namespace ringway::bench {

// Ends the program with status 2, before anything has run.
struct UsageError : std::runtime_error {
    using std::runtime_error::runtime_error;
};

// The user's own capture and work, as `ringway run` takes them.
struct OwnJob {
    std::string capture;
    std::string filter;
    std::vector<std::string> stages;
    std::vector<std::string> plugins;
};

struct Settings {
    std::string suite;  // empty: all
    bool quick = false;
    std::size_t rounds = 11;
    std::chrono::milliseconds run_time{25};
    bool rounds_given = false;

    // Each keeps all if it is empty.
    std::vector<std::string> groups;
    std::vector<std::string> cases;  // parts of cases' names
    std::vector<std::string> only;   // parts of contenders' names

    std::string baseline;       // another build's `ringway`
    std::string real_captures;  // a folder
    OwnJob own_job;

    // Where a list is empty, the suite chooses.
    std::vector<std::size_t> producers;
    std::vector<std::size_t> consumers;
    std::vector<std::size_t> bursts;
    std::vector<std::size_t> capacities;
    std::vector<std::size_t> item_sizes;

    [[nodiscard]] bool chooses_cases() const {
        return !(producers.empty() && consumers.empty() && bursts.empty() && capacities.empty() && item_sizes.empty());
    }
};

}  // namespace ringway::bench
