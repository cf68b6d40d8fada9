// Parsing behind the ring, for a sole RX core that hands mbufs to a sole bucket. It needs no flow to dispatch by, so it
// can leave the packets' bytes and their descriptors in the cache of the core that runs the stages. While that core is
// the slower of the two, the RX core parses what it can after all. Fragments are always parsed here, in their order.
#pragma once

#include <span>
#include <vector>

#include "dispatch/descriptor_table.hpp"
#include "dispatch/dispatcher.hpp"
#include "packet/batch_parser.hpp"
#include "stage/chain.hpp"

namespace ringway::detail {

class DeferredParser {
public:
    struct Wiring {
        const ParserSettings* settings;
        DescriptorTable::View table;
        Clock::rep* received_at;   // for each slot
        Window::View window;       // of the RX core, whose slots begin at 0
        FragmentCache* fragments;  // for this alone to use
        NumaNode node;
    };

    DeferredParser(const Wiring& wiring, std::size_t most_frames);

    // For the RX core: gives those mbufs their slots, dispatches them unparsed, and returns the sum of their wire
    // lengths. In the ring their slots carry marks, which slot_of() removes.
    std::uint64_t defer(const MbufBurst& burst, std::int64_t clock, Clock::time_point now, std::span<const Slot> slots,
                        Dispatcher& dispatcher) noexcept;
    // For the RX core: takes back the cache lines of the slots that it will defer next, while it does other work.
    void expect(std::span<const Slot> slots) const noexcept;

    struct Parsed {
        std::span<const Slot> slots;  // those that go on
        bool some_by_rx_core;
    };
    // For the core that has popped them.
    Parsed parse(std::span<Slot> slots, Chain::Removals& removed) noexcept;

    // From any thread.
    void add_counts(Summary::Counts& counts) const { parser_.add_counts(counts); }

private:
    void parse_part_of_burst(std::span<const Slot> slots) noexcept;

    Wiring wiring_;
    Region frames_;    // an Unparsed for each slot
    Region arrivals_;  // and an Arrival, which is set if the slot begins a burst
    std::vector<Slot> marked_;

    // The rest is for the core that pops.
    alignas(false_sharing_range) BatchParser parser_;
    Arrival arrival_{};  // of the last burst that has begun
    std::vector<Slot> unparsed_;
    std::vector<Slot> stopped_;
};

}  // namespace ringway::detail
