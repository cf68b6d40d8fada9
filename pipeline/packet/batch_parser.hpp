// Turns a batch of frames into descriptors: by the fast path where it can, and by the Parser where it must.
#pragma once

#include <span>
#include <vector>

#include "packet/frame.hpp"
#include "packet/input_clock.hpp"
#include "packet/parser.hpp"

namespace ringway::detail {

class BatchParser {
public:
    // Frame i goes into place slots[i] of the two tables.
    struct Batch {
        std::span<const Frame> frames;
        std::span<const Slot> slots;
        Descriptor* descriptors;
        Annex* annexes;
    };

    BatchParser(const ParserSettings& settings, std::size_t most_frames);

    // All that does not depend on earlier packets. Returns the sum of the wire lengths. With `prefetches`, it
    // expects the descriptors to lie in other cores' caches.
    std::uint64_t parse(const Batch& batch, bool prefetches) noexcept;
    // The rest, for the same batch: the clock, and the flows of fragments. Returns those fragments.
    std::span<const Slot> finish_in_order(const Batch& batch, InputClock& clock, FragmentCache& fragments) noexcept;

    // The packets of that batch that can go no further, in order: those with flag::absorbed, and chains
    // of mbufs that there was no memory to gather.
    [[nodiscard]] std::span<const Slot> stopped() const noexcept { return stopped_; }
    // How many packets have needed the Parser.
    [[nodiscard]] std::uint64_t slow_packets() const noexcept { return slow_packets_; }

    void add_counts(Summary::Counts& counts) const;

private:
    template <bool Prefetches>
    std::uint64_t parse_outer(const Batch& batch) noexcept;
    void parse_tunnels(const Batch& batch) noexcept;
    void parse_slowly(const Batch& batch, std::uint32_t index) noexcept;

    Parser parser_;
    bool default_ports_;
    // None of these grows beyond what was reserved. The first two hold places in the batch.
    std::vector<std::uint32_t> maybe_tunnels_;
    std::size_t maybe_tunnel_count_ = 0;
    std::vector<std::uint32_t> fragments_;
    std::vector<Slot> fragment_slots_;
    std::vector<Slot> stopped_;
    std::uint64_t slow_packets_ = 0;
    Counter odd_timestamps_;
};

}  // namespace ringway::detail
