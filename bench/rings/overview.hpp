// `bench rings` at a glance.
#pragma once

#include "report/report.hpp"
#include "rings/case_result.hpp"

#include <span>

namespace ringway::bench {

// A row for each case in which rte_ring ran.
Table overview_table(std::span<const CaseResult> outcomes);

// For each ring that ran, its range against rte_ring and its worst case.
std::vector<std::string> ring_findings(std::span<const CaseResult> outcomes);

}  // namespace ringway::bench
