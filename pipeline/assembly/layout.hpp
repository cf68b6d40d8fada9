// How the work is laid over the cores: who receives, how many buckets there are, and who has each at the start.
#pragma once

#include <vector>

#include "assembly/placement.hpp"
#include "assembly/plan.hpp"
#include "lcore/receiver.hpp"

namespace ringway::detail {

// Cores are numbered as in RunState::bells. The first `receivers` of them receive.
class Layout {
public:
    // What the stages allow and need.
    struct Stages {
        Balancing balancing = Balancing::pinned;
        bool keep_flows_apart = false;  // some stage has an affinity
    };

    Layout(const Plan& plan, const Placement& placement, Stages stages);

    // For uncompressed files that any core may read; it then says whether they will.
    bool share_replay();
    // A large window would then cost more to set up than it gains.
    void expect_few_packets() noexcept { few_packets_ = true; }

    [[nodiscard]] bool balances() const noexcept { return balances_; }
    [[nodiscard]] bool moves_buckets() const noexcept { return kind_ == Kind::movable; }
    [[nodiscard]] bool shares_replay() const noexcept { return shares_replay_; }
    // Whether the cores that share a replay may run any bucket on what they have read.
    [[nodiscard]] bool readers_run_buckets() const noexcept {
        return shares_replay_ && moves_buckets() && placement_->hops.size() == 1;
    }
    [[nodiscard]] Receiver::Mode mode() const noexcept;
    [[nodiscard]] std::size_t receivers() const noexcept;

    [[nodiscard]] std::size_t workers(std::size_t hop) const noexcept { return placement_->hops[hop].size(); }
    [[nodiscard]] std::size_t buckets(std::size_t hop) const noexcept;
    [[nodiscard]] std::size_t first_owner(std::size_t hop, std::size_t bucket) const noexcept;
    [[nodiscard]] bool has_ring(std::size_t hop, std::size_t bucket) const noexcept;
    // Under --dispatch any, a hop's workers pop from one ring.
    [[nodiscard]] bool shares_ring(std::size_t hop) const noexcept;
    [[nodiscard]] std::size_t first_worker(std::size_t hop) const noexcept;

    // Frames that a receiver takes in one step: a burst for each worker, within reason.
    [[nodiscard]] std::size_t batch() const noexcept;
    // Packets that each receiver may have in flight: enough to fill the rings, and as many again for reordering.
    [[nodiscard]] std::size_t window() const noexcept;

private:
    enum class Kind : std::uint8_t {
        on_workers,    // a bucket for each worker
        on_rx_cores,   // a bucket for each RX core
        on_all_cores,  // a bucket for each core; no stage has state, so any packet may go to any
        movable,       // more buckets than cores
    };

    [[nodiscard]] Kind choose_kind() const;
    [[nodiscard]] std::size_t rx_cores() const noexcept { return placement_->rx.size(); }

    const Plan* plan_;
    const Placement* placement_;
    Stages stages_;
    bool balances_;
    Kind kind_;
    bool shares_replay_ = false;
    bool few_packets_ = false;
};

}  // namespace ringway::detail
