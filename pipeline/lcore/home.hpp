// The second half of an RX core: takes tickets back, gives their packets to the outputs, frees their
// buffers, and counts what became of each.
#pragma once

#include <ringway/options.hpp>

#include <array>
#include <vector>

#include "counters/drops.hpp"
#include "dispatch/channel.hpp"
#include "dispatch/window.hpp"
#include "output/egress.hpp"

namespace ringway::detail {

class Home {
public:
    Home(Window window, PacketTable& table, Channel& returns, Egress egress, std::size_t batch, bool drops_when_full);

    // False if it found nothing to do.
    bool step();
    // Passes on what the outlets have gathered.
    void flush() { egress_.flush(); }

    // For a packet that never leaves the RX core.
    void filter(Slot ticket) noexcept;
    void drop(Slot ticket, Drop reason) noexcept;
    // For frames that never got a ticket.
    void drop(std::span<const Frame> frames, Drop reason) noexcept;

    Window& window() noexcept { return window_; }
    // That of the last packet to leave.
    [[nodiscard]] std::int64_t clock() const noexcept { return clock_; }

    // From any thread.
    [[nodiscard]] std::uint64_t delivered() const noexcept { return delivered_.value(); }
    [[nodiscard]] std::uint64_t filtered() const noexcept { return filtered_.value(); }
    [[nodiscard]] std::uint64_t dropped(Drop reason) const noexcept {
        return dropped_[static_cast<std::size_t>(reason)].value();
    }

private:
    bool take_returns();
    bool send_off();
    void gather_parcels() noexcept;
    void settle() noexcept;
    void count(Drop reason, std::uint64_t packets = 1) noexcept {
        dropped_[static_cast<std::size_t>(reason)].add(packets);
    }

    Window window_;
    PacketTable* table_;
    Channel* returns_;
    Egress egress_;
    bool drops_when_full_;
    std::vector<Slot> returned_;
    std::span<const Slot> leaving_;  // home, and with the outputs
    std::span<TxPacket> parcels_;    // those of them that passed
    std::vector<TxPacket> parcel_room_;
    std::vector<rte_mbuf*> to_free_;
    std::int64_t clock_ = 0;
    Counter delivered_;
    Counter filtered_;
    std::array<Counter, drop_names.size()> dropped_;
};

}  // namespace ringway::detail
