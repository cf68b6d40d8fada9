// Receives from a plain interface, or from all of them.
#pragma once

#include <mutex>
#include <optional>

#include "port/kernel/packet_source.hpp"
#include "port/kernel/tap.hpp"

namespace ringway::detail {

class KernelInput final : public Input {
public:
    KernelInput(const PortUse& use, Interface& interface);

    std::size_t receive(std::span<Frame> frames) override;
    void stop() override;
    [[nodiscard]] bool holds_packets() const override;
    [[nodiscard]] int awaited_fd() const override { return source_->awaited_fd(); }
    [[nodiscard]] std::uint64_t packets_out() const override { return sink_.store.packets_out(); }

    [[nodiscard]] LinkType link_type() const noexcept { return source_->link_type(); }

    // These two may run beside the RX core.
    void ignore_vxlan_errors();
    void add_figures(Summary::Port& port, bool closing);

private:
    // What the kernel has counted since the port was opened.
    struct Tally {
        Tap::Counts tap;
        std::uint64_t nic = 0;
        std::uint64_t outgoing = 0;
    };

    Tally tally();

    Interface* interface_;
    bool waits_;
    std::unique_ptr<PacketSource> source_;
    FrameSink sink_;
    Fd promiscuity_;
    Fd outgoing_socket_;  // never read: the kernel's count for it is all that is wanted
    Counter read_;
    Deadline drain_end_;

    std::mutex mutex_;  // for the rest. The RX core takes it only at its first poll and its last
    Tap tap_;
    std::optional<Tap> outgoing_;
    std::optional<Tally> at_first_poll_;
    std::optional<Tally> at_last_poll_;
};

}  // namespace ringway::detail
