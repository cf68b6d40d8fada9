// `ringway bench pipeline`: what each core moves, what a hand-off costs, and how whole programs compare.
#pragma once

#include "method/suite.hpp"

namespace ringway::bench {

Suite plan_pipeline(const Settings& settings, const Machine& machine);

}  // namespace ringway::bench
