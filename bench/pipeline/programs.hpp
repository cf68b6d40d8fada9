// Whole programs on one capture, start-up included.
#pragma once

#include "method/suite.hpp"
#include "pipeline/captures.hpp"

#include <memory>

namespace ringway::bench {

struct ProgramCases {
    Case flows;
    Case filter;
    std::vector<std::string> missing;
};

ProgramCases plan_programs(const CaptureKind& kind, const std::shared_ptr<Captures>& captures);

namespace metric {
inline constexpr const char* seconds = "seconds";
inline constexpr const char* megabytes = "peak_megabytes";
}  // namespace metric

}  // namespace ringway::bench
