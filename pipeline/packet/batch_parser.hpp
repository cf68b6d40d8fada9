// Turns a batch of frames into descriptors: by the fast path where it can, and by the Parser where it must.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "packet/frame.hpp"
#include "packet/parser.hpp"
#include "packet/unparsed.hpp"
#include "port/dpdk/mbufs.hpp"

namespace ringway::detail {

class BatchParser {
public:
    // Frame i goes into place slots[i] of the two tables.
    struct Batch {
        std::span<const Slot> slots;
        Descriptor* descriptors;
        Annex* annexes;
    };

    BatchParser(const ParserSettings& settings, std::size_t most_frames);

    // All that does not depend on earlier packets. Returns the sum of the wire lengths. With `prefetches`, it
    // expects the descriptors to lie in other cores' caches.
    std::uint64_t parse(std::span<const Frame> frames, const Batch& batch, bool prefetches) noexcept;
    // Mbufs that came together have one clock, which this sets too.
    std::uint64_t parse(const MbufBurst& burst, std::int64_t clock, const Batch& batch, bool prefetches) noexcept;
    void parse(const UnparsedFrames& frames, const Batch& batch) noexcept;
    // The rest, once the same batch's descriptors have their clock: the flows of fragments. Returns those fragments.
    std::span<const Slot> finish_in_order(const Batch& batch, FragmentCache& fragments) noexcept;

    // The places in that batch of the fragments, which are not parsed until then.
    [[nodiscard]] std::span<const std::size_t> fragments() const noexcept { return fragments_; }

    // The packets of that batch that can go no further, in order: those with flag::absorbed, and chains
    // of mbufs that there was no memory to gather.
    [[nodiscard]] std::span<const Slot> stopped() const noexcept { return stopped_; }
    // How many packets have needed the Parser.
    [[nodiscard]] std::uint64_t slow_packets() const noexcept { return slow_packets_; }
    // Than Ethernet, ever.
    [[nodiscard]] bool saw_other_link_types() const noexcept { return saw_other_link_types_; }

    void add_counts(Summary::Counts& counts) const;

private:
    // It takes this many packets at a time, so that they are still in the first cache for their tunnels.
    static constexpr std::size_t stride = 64;

    struct Outer {
        std::uint64_t bytes;
        std::size_t tunnels;                     // that it has been through
        std::span<std::uint32_t> maybe_tunnels;  // places in the batch
    };
    // What a stride is prepared for, besides plain frames and descriptors that are in its own cache.
    enum class Expect : std::uint8_t { nothing, distant_descriptors, tunnels };

    template <class Frames>
    std::uint64_t parse_all(const Frames& frames, const Batch& batch, bool prefetches) noexcept;
    template <Expect What, class Frames>
    Outer parse_outer(Frames frames, std::size_t first, const Batch& batch) noexcept;
    // Returns how many the fast path took.
    std::size_t parse_tunnels(const Batch& batch, std::span<std::uint32_t> places) noexcept;
    void parse_unusual(const Batch& batch, std::size_t index) noexcept;
    void parse_slowly(const Batch& batch, std::size_t index, const rte_mbuf* chain) noexcept;

    Parser parser_;
    bool default_ports_;
    bool saw_other_link_types_ = false;
    bool mostly_tunnels_ = false;  // in the last stride
    std::array<std::uint32_t, stride> maybe_tunnels_{};
    // None of these grows beyond what was reserved. The first holds places in the batch.
    std::vector<std::size_t> fragments_;
    std::vector<Slot> fragment_slots_;
    std::vector<Slot> stopped_;
    std::uint64_t slow_packets_ = 0;
    Counter odd_timestamps_;
};

}  // namespace ringway::detail
