// The time that a cache line takes to another core and back: what no hand-off can beat.
#pragma once

#include "method/suite.hpp"

namespace ringway::bench {

// From the first CPU to a few others, near and far.
Suite plan_floor(const Settings& settings, const Machine& machine);

// One brief look at the first two CPUs. A hypervisor can move them, and all speeds then change with this figure.
double floor_now_ns(const Machine& machine);

}  // namespace ringway::bench
