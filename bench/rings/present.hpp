// The tables and charts of `bench rings`.
#pragma once

#include "report/report.hpp"
#include "rings/case_result.hpp"

#include <span>

namespace ringway::bench {

// Someone ran in each of `outcomes`.
Section present_rings(const Registry& registry, std::span<const CaseResult> outcomes);

}  // namespace ringway::bench
