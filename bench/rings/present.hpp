// The tables and charts of `bench rings`.
#pragma once

#include "report/report.hpp"
#include "rings/heat.hpp"

#include <span>

namespace ringway::bench {

// Someone ran in each of `heats`.
Section present_rings(const Field& field, std::span<const Heat> heats);

}  // namespace ringway::bench
