// `bench rings`: Ringway's rings beside rte_ring and other libraries' queues.
#pragma once

#include "method/suite.hpp"

namespace ringway::bench {

Suite plan_rings(const Settings& settings, const Machine& machine);

}  // namespace ringway::bench
