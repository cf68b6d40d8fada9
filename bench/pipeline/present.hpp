// What the pipeline's results mean.
#pragma once

#include "method/result.hpp"
#include "report/report.hpp"

#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace ringway::bench {

// `contender` is to be `needed` times as fast as the fastest of those whose names begin with `rivals`.
struct Aim {
    std::string contender;
    std::string rivals;
    double needed;
};

// What a case is for.
struct Purpose {
    enum class Kind : std::uint8_t { rivals, sweep, contention, break_even, programs };

    Kind kind;
    std::vector<Aim> aims = {};
    std::uint64_t cycles = 0;  // of work, in a break_even case
};

inline constexpr const char* one_core_name = "one core";

Section present_pipeline(std::span<const Purpose> purposes, std::span<const Result> results,
                         const std::vector<std::string>& missing);

}  // namespace ringway::bench
