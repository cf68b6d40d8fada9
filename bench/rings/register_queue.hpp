// Compiles the timed loops for one queue, at every item size.
#pragma once

#include "load/pairs.hpp"
#include "load/round_trip.hpp"
#include "load/transfer.hpp"
#include "rings/registry.hpp"

#include <cstddef>

namespace ringway::bench {

// Only transfers and round trips are compiled for items of more than a word.
template <class Q, Ends Many>
Sample run_workload(const Load& load) {
    if constexpr (sizeof(typename Q::value_type) == item_sizes.front()) {
        if (load.workload == Workload::working) return transfer<Q, Pace::working>(load);
        if constexpr (Many.cover(mpmc)) {
            if (load.workload == Workload::pairs) {
                return load.burst == 1 ? pairs<Q, Pace::singly>(load) : pairs<Q, Pace::bursts>(load);
            }
        }
    }
    if (load.workload == Workload::round_trip) return round_trip<Q>(load);
    return load.burst == 1 ? transfer<Q, Pace::singly>(load) : transfer<Q, Pace::bursts>(load);
}

template <template <class> class Q, Ends Many, std::size_t Index = 0>
Sample run_at_item_size(const Load& load) {
    if constexpr (Index + 1 < item_sizes.size()) {
        if (load.item_size != item_sizes[Index]) return run_at_item_size<Q, Many, Index + 1>(load);
    }
    return run_workload<Q<Item<item_sizes[Index]>>, Many>(load);
}

template <template <class> class Q, Ends Many>
void register_queue(Registry& registry, const char* name, Family family) {
    registry.queues.push_back({name, family, Many, run_at_item_size<Q, Many>});
}

// For an adapter that serves as both of its own ends.
template <class Adapter, class T>
struct OwnEnds {
    using value_type = T;

    Adapter& producer(std::size_t /*index*/) { return static_cast<Adapter&>(*this); }
    Adapter& consumer() { return static_cast<Adapter&>(*this); }
};

}  // namespace ringway::bench
