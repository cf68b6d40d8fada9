// The speeds that Ringway holds itself to, checked against the results.
#pragma once

#include "report/report.hpp"
#include "rings/case_result.hpp"

#include <span>

namespace ringway::bench {

bool has_target(const Load& load);

// A row for each target whose case, ring and rival ran.
Table targets_table(std::span<const CaseResult> outcomes);

}  // namespace ringway::bench
