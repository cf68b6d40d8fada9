#include "assembly/layout.hpp"

#include <bit>

#include "input/shared_replay.hpp"

namespace ringway::detail {
namespace {

// Enough that two heavy flows seldom share one, and few enough that each still gets bursts.
constexpr std::size_t buckets_a_core = 4;
constexpr std::size_t most_buckets = 64;
// Where packets are handed off, each reader adds a completion ring for every core.
constexpr std::size_t most_readers = 16;

static_assert(limit::rx_cores * 2 * limit::ring_size <= std::size_t{1} << slot_bits);

bool balance_wanted(const Plan& plan, const Placement& placement) {
    const bool fixed = plan.workers || !plan.worker_cores.empty() || plan.ring || placement.hops.size() > 1;
    return plan.balance.value_or(!fixed) && !placement.hops[0].empty();
}

}  // namespace

Layout::Layout(const Plan& plan, const Placement& placement, Stages stages)
    : plan_(&plan),
      placement_(&placement),
      stages_(stages),
      balances_(balance_wanted(plan, placement)),
      kind_(choose_kind()) {}

Layout::Kind Layout::choose_kind() const {
    if (workers(0) == 0) return Kind::on_rx_cores;
    if (!balances_ || stages_.balancing == Balancing::pinned) return Kind::on_workers;
    // On one CPU a hand-off pays only where the kernel can then pre-empt the stages for a port's sake.
    const bool one_cpu =
        rx_cores() == 1 && placement_->workers() == 1 && placement_->hops[0][0].cpus == placement_->rx[0].cpus;
    if (one_cpu && plan_->receive.empty() && !plan_->drops_when_full()) return Kind::on_rx_cores;
    return stages_.balancing == Balancing::stateless && placement_->hops.size() == 1 ? Kind::on_all_cores
                                                                                     : Kind::movable;
}

bool Layout::share_replay() { return shares_replay_ = balances_ && kind_ != Kind::on_rx_cores && rx_cores() == 1; }

Receiver::Mode Layout::mode() const noexcept {
    // Two RX cores may get packets of one flow, which must then cross from one to the other.
    if (kind_ == Kind::on_rx_cores && (rx_cores() == 1 || !stages_.keep_flows_apart)) return Receiver::Mode::own_core;
    if (kind_ != Kind::on_all_cores) return Receiver::Mode::by_hash;
    return shares_replay_ ? Receiver::Mode::own_core : Receiver::Mode::by_load;
}

std::size_t Layout::receivers() const noexcept {
    if (!shares_replay_) return rx_cores();
    return kind_ == Kind::on_all_cores ? 1 + workers(0) : std::min(1 + workers(0), most_readers);
}

std::size_t Layout::buckets(std::size_t hop) const noexcept {
    if (kind_ == Kind::on_all_cores) return rx_cores() + workers(0);
    if (kind_ != Kind::movable) return kind_ == Kind::on_rx_cores && hop == 0 ? rx_cores() : workers(hop);
    const std::size_t cores = workers(hop) + (hop == 0 ? rx_cores() : 0);
    return stages_.balancing == Balancing::in_order ? 1
                                                    : std::max(cores, std::min(cores * buckets_a_core, most_buckets));
}

std::size_t Layout::first_worker(std::size_t hop) const noexcept {
    return hop == 0 ? rx_cores() : first_worker(hop - 1) + workers(hop - 1);
}

std::size_t Layout::first_owner(std::size_t hop, std::size_t bucket) const noexcept {
    if (hop == 0 && (kind_ == Kind::on_rx_cores || kind_ == Kind::on_all_cores)) return bucket;
    if (hop == 0 && kind_ == Kind::movable && shares_replay_) return (bucket + 1) % (1 + workers(0));
    return first_worker(hop) + (bucket % workers(hop));
}

bool Layout::has_ring(std::size_t hop, std::size_t bucket) const noexcept {
    return hop != 0 || mode() == Receiver::Mode::by_hash || (kind_ == Kind::on_all_cores && bucket >= rx_cores());
}

bool Layout::shares_ring(std::size_t hop) const noexcept {
    return plan_->dispatch == Dispatch::any && (kind_ == Kind::on_workers || (kind_ == Kind::on_rx_cores && hop != 0));
}

std::size_t Layout::batch() const noexcept {
    return shares_replay_ ? SharedReplay::batch
                          : std::min(plan_->burst * std::max<std::size_t>(workers(0), 1), limit::burst);
}

std::size_t Layout::window() const noexcept {
    if (shares_replay_) return 4 * SharedReplay::batch;
    const std::size_t wanted = few_packets_ && balances_ ? 0 : 2 * plan_->ring_size * placement_->workers();
    return std::bit_ceil(std::clamp(wanted, 4 * limit::burst, std::max<std::size_t>(65'536, 2 * plan_->ring_size)));
}

}  // namespace ringway::detail
