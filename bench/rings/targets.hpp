// The speeds that Ringway holds itself to, checked against the results.
#pragma once

#include "report/report.hpp"
#include "rings/heat.hpp"

#include <span>

namespace ringway::bench {

// A row for each target whose case, ring and rival ran.
Table targets_table(std::span<const Heat> heats);

}  // namespace ringway::bench
