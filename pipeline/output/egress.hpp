// Gives one receiver's completed packets to the outputs of one route.
#pragma once

#include <ringway/options.hpp>

#include <span>
#include <vector>

#include "output/output.hpp"
#include "output/spread_table.hpp"

namespace ringway::detail {

// What one receiver has given one output.
struct alignas(false_sharing_range) OutputCounters {
    Counter packets;
    Counter bytes;
    Counter dropped;
};

// A packet that an output lost, by its TxPacket::index.
struct Loss {
    std::uint32_t index;
    Drop reason;
};

// Like the outlets it never waits: the core calls advance() until that is done.
class Egress {
public:
    struct Target {
        const Output* output;
        Outlet* outlet;
        OutputCounters* counters;
    };

    // Outlets that can keep an mbuf come last.
    Egress(std::vector<Target> targets, bool mirror, SpreadTable table);

    [[nodiscard]] bool has_outputs() const noexcept { return !targets_.empty(); }

    // For a sole output with a Forwarder, and in place of begin() and advance(). Returns how many it took.
    [[nodiscard]] bool forwards() const { return forwarder_ != nullptr && targets_[0].output->is_up(); }
    std::size_t forward(std::span<rte_mbuf*> mbufs, std::span<const std::uint16_t> lengths);

    // The packets stay the caller's. They may be sorted by output into `scratch`, which is no shorter.
    void begin(std::span<TxPacket> packets, std::span<TxPacket> scratch) noexcept;

    enum class Progress : std::uint8_t { done, some, none };
    // With `give_up`, what an outlet has no room for is lost. In a mirror a packet may be added to `losses` twice.
    Progress advance(bool give_up, std::vector<Loss>& losses);

    void encode();
    void flush();
    void drain();

private:
    void spread(std::span<TxPacket> packets, std::span<TxPacket> sorted) noexcept;
    [[nodiscard]] std::size_t stand_in(std::uint32_t hash, std::size_t down) const noexcept;

    std::vector<Target> targets_;
    Forwarder* forwarder_;
    bool mirror_;
    SpreadTable table_;
    // For each target.
    std::vector<std::span<TxPacket>> waiting_;
    std::vector<std::size_t> places_;
    std::vector<std::uint8_t> up_;
    std::vector<std::uint8_t> offered_;  // since the last encode()
};

}  // namespace ringway::detail
