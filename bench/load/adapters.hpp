// Ringway's own queues, in the form that the timed loops take.
#pragma once

#include "load/load.hpp"

namespace ringway::bench {

// `Options` follow the capacity in the constructor's arguments.
template <class Q, auto... Options>
struct WithCapacity : Q {
    explicit WithCapacity(const Load& load) : Q(load.capacity, Options...) {}
};

template <class Q>
struct WithLanes : Q {
    explicit WithLanes(const Load& load) : Q(load.producers, load.lane_capacity()) {}
};

}  // namespace ringway::bench
