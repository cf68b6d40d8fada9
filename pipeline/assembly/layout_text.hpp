// The cores and rings of a plan, as --check prints them.
#pragma once

#include <string>

#include "assembly/placement.hpp"
#include "assembly/plan.hpp"
#include "assembly/stage_set.hpp"

namespace ringway::detail {

std::string describe_layout(const Plan& plan, const Placement& placement, const Layout& layout, const StageSet& stages);

}  // namespace ringway::detail
