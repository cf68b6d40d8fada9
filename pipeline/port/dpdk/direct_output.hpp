// An output on which each RX core has a TX queue of its own.
#pragma once

#include <deque>
#include <vector>

#include "port/dpdk/mbuf_outlet.hpp"

namespace ringway::detail {

class DirectOutput final : public Output {
public:
    DirectOutput(std::span<const Pipeline::TxQueue> queues, const MbufOutlet::Limits& limits, const StallWatch& watch);

    Outlet& outlet(std::size_t rx_core) override { return outlets_[rx_core]; }
    [[nodiscard]] Lost lost_later() const override;

private:
    class QueueOutlet final : public MbufOutlet {
    public:
        QueueOutlet(Pipeline::TxQueue queue, const Limits& limits, const StallWatch& watch);

        void flush() override { send_held(); }
        void drain() override;

        Counter lost_packets;
        Counter lost_bytes;

    private:
        std::size_t send(std::span<rte_mbuf*> mbufs) override;
        bool send_held() noexcept;

        Pipeline::TxQueue queue_;
        std::vector<rte_mbuf*> held_;  // taken from the caller, and not yet by the port
    };

    std::deque<QueueOutlet> outlets_;
};

// For a queue of a port that another program has started.
std::unique_ptr<Output> make_embedded_output(Pipeline::TxQueue queue, Control& control);

}  // namespace ringway::detail
