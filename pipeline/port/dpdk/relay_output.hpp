// A DPDK port that a TX core sends on, for all the RX cores.
#pragma once

#include <ringway/options.hpp>
#include <ringway/queues/rings.hpp>

#include <deque>

#include "port/dpdk/mbuf_outlet.hpp"
#include "port/dpdk/mbufs.hpp"

namespace ringway::detail {

class RelayOutput final : public Output, private TxTask {
public:
    static constexpr std::size_t lane_size = 1024;

    RelayOutput(Pipeline::TxQueue queue, TxBells bells, const MbufOutlet::Limits& limits, StallWatch watch)
        : queue_(queue), bells_(bells), watch_(std::move(watch)) {
        while (lanes_.size() < bells.rx.size()) lanes_.emplace_back(limits, *bells.tx);
    }

    TxTask* tx_task() override { return this; }
    Outlet& outlet(std::size_t rx_core) override { return lanes_[rx_core]; }
    [[nodiscard]] Lost lost_later() const override {
        Lost lost;
        for (const Lane& lane : lanes_) {
            lost.packets += lane.lost_packets.value();
            lost.bytes += lane.lost_bytes.value();
        }
        return lost;
    }

private:
    class Lane final : public MbufOutlet {
    public:
        Lane(const Limits& limits, Doorbell& bell) : MbufOutlet(limits, std::nullopt), bell_(&bell) {}

        SpscRing<rte_mbuf*, lane_size> ring;
        Counter lost_packets;  // these two are the TX core's
        Counter lost_bytes;

    private:
        std::size_t send(std::span<rte_mbuf*> mbufs) override {
            const std::size_t count = ring.push_burst(mbufs);
            bell_->ring();
            return count;
        }

        Doorbell* bell_;
    };

    Work step() override {
        Work work;
        for (std::size_t rx = 0; rx < lanes_.size(); ++rx) {
            // Sent from where they lie, so what the port does not take stays first in the ring.
            const std::span<rte_mbuf*> mbufs = lanes_[rx].ring.peek(64);
            if (mbufs.empty()) continue;
            const std::size_t count = pass_on(mbufs, lanes_[rx], work);
            lanes_[rx].ring.release(count);
            if (count != 0) bells_.rx[rx].ring();
            if (work.state != State::worked) work.state = count != 0 ? State::worked : State::blocked;
        }
        return work;
    }

    std::size_t pass_on(std::span<rte_mbuf*> mbufs, Lane& lane, Work& work) {
        if (watch_.given_up()) {
            lane.lost_packets.add(mbufs.size());
            lane.lost_bytes.add(total_length(mbufs));
            free_mbufs(mbufs);
            return mbufs.size();
        }
        const std::uint64_t offered_bytes = total_length(mbufs);
        const std::size_t sent = transmit(queue_, mbufs);
        sent == 0 ? watch_.took_none() : watch_.took_some();
        work.packets += sent;
        work.bytes += offered_bytes - total_length(mbufs.subspan(sent));
        return sent;
    }

    Pipeline::TxQueue queue_;
    TxBells bells_;
    StallWatch watch_;
    std::deque<Lane> lanes_;
};

}  // namespace ringway::detail
