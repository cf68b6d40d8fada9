// The rings with one array of slots. docs/rings.md says how to choose; detail/basic_ring.hpp has the calls of
// the two here.
#pragma once

#include <ringway/queues/concepts.hpp>
#include <ringway/queues/detail/basic_ring.hpp>
#include <ringway/queues/spsc_ring.hpp>

#include <cstddef>

namespace ringway {

// One wait-free producer, any number of consumers that never wait for each other. A pre-empted consumer keeps
// its slots: the rest go on, and the producer sees the ring full when it comes round to them.
template <Item T, std::size_t Capacity = dynamic_capacity>
class SpmcRing : public detail::BasicRing<T, Capacity, detail::SoleEnd> {
public:
    using SpmcRing::BasicRing::BasicRing;
};

// Any number of producers and consumers; the consumers are SpmcRing's. No call waits for another thread.
// Behind a pre-empted producer the others push on until the ring is full, and consumers see it empty
// from that producer's slot until it resumes.
template <Item T, std::size_t Capacity = dynamic_capacity>
class MpmcRing : public detail::BasicRing<T, Capacity, detail::MarkingEnd> {
public:
    using MpmcRing::BasicRing::BasicRing;
};

}  // namespace ringway
