// Outlets that pass packets on as mbufs: the one that they came in wherever that will do.
#pragma once

#include <deque>
#include <optional>

#include "output/output.hpp"
#include "port/stall_watch.hpp"

struct rte_mempool;

namespace ringway::detail {

class MbufOutlet : public Outlet, private Forwarder {
public:
    struct Limits {
        rte_mempool* pool = nullptr;  // for copies; null: that of the packet's own mbuf
        std::uint32_t shortest = 14;
        std::uint32_t longest = largest_frame;
        bool chains = true;
    };

    MbufOutlet(const Limits& limits, std::optional<StallWatch> watch) : limits_(limits), watch_(std::move(watch)) {}

    Forwarder* forwarder() final { return this; }
    std::size_t offer(std::span<TxPacket> packets, bool may_keep) final;
    [[nodiscard]] Drop full_reason() const final { return Drop::tx_full; }

protected:
    // Takes over mbufs from the front, and returns how many.
    virtual std::size_t send(std::span<rte_mbuf*> mbufs) = 0;

private:
    static constexpr std::size_t burst = 64;

    Taken forward(std::span<rte_mbuf*> mbufs) final;
    [[nodiscard]] bool goes_as_it_came(const TxPacket& tx) const noexcept;
    rte_mbuf* mbuf_for(TxPacket& tx, bool may_keep) const noexcept;
    std::size_t offer_originals(std::span<TxPacket> packets);
    std::size_t offer_burst(std::span<TxPacket> packets, bool may_keep);

    Limits limits_;
    std::optional<StallWatch> watch_;
};

// Takes as much of a burst as a port's TX queue will after a few tries.
std::size_t transmit(Pipeline::TxQueue queue, std::span<rte_mbuf*> mbufs) noexcept;

// Each RX core sends on a TX queue of its own.
class DirectOutput final : public Output {
public:
    DirectOutput(std::span<const Pipeline::TxQueue> queues, const MbufOutlet::Limits& limits, const StallWatch& watch);

    Outlet& outlet(std::size_t rx_core) override { return outlets_[rx_core]; }

private:
    class QueueOutlet final : public MbufOutlet {
    public:
        QueueOutlet(Pipeline::TxQueue queue, const Limits& limits, const StallWatch& watch)
            : MbufOutlet(limits, watch), queue_(queue) {}

    private:
        std::size_t send(std::span<rte_mbuf*> mbufs) override { return transmit(queue_, mbufs); }

        Pipeline::TxQueue queue_;
    };

    std::deque<QueueOutlet> outlets_;
};

// For a queue of a port that another program has started.
std::unique_ptr<Output> make_embedded_output(Pipeline::TxQueue queue, Control& control);

}  // namespace ringway::detail
