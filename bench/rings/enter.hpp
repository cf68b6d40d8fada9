// Compiles the timed loops for one queue, at every item size.
#pragma once

#include "load/round_trip.hpp"
#include "load/transfer.hpp"
#include "rings/entrant.hpp"

#include <cstddef>

namespace ringway::bench {

template <template <class> class Q, std::size_t Index = 0>
struct AtEachSize {
    using Sized = Q<Parcel<item_sizes[Index]>>;

    static Sample run_transfer(const Load& load) {
        if constexpr (Index + 1 < item_sizes.size()) {
            if (load.item_size != item_sizes[Index]) return AtEachSize<Q, Index + 1>::run_transfer(load);
        }
        return load.burst == 1 ? transfer<Sized, Pace::singly>(load) : transfer<Sized, Pace::bursts>(load);
    }

    static Sample run_round_trip(const Load& load) {
        if constexpr (Index + 1 < item_sizes.size()) {
            if (load.item_size != item_sizes[Index]) return AtEachSize<Q, Index + 1>::run_round_trip(load);
        }
        return round_trip<Sized>(load);
    }
};

template <template <class> class Q>
void enter(Field& field, const char* name, Family family, Ends ends) {
    field.entrants.push_back({name, family, ends, AtEachSize<Q>::run_transfer, AtEachSize<Q>::run_round_trip});
}

// For an adapter that serves as both of its own ends.
template <class Adapter, class T>
struct OwnEnds {
    using value_type = T;

    Adapter& producer(std::size_t /*index*/) { return static_cast<Adapter&>(*this); }
    Adapter& consumer() { return static_cast<Adapter&>(*this); }
};

}  // namespace ringway::bench
