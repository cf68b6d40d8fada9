// The cores of a run, and the rings between them.
#pragma once

#include <deque>
#include <memory>
#include <vector>

#include "assembly/placement.hpp"
#include "assembly/plan.hpp"
#include "assembly/stage_set.hpp"
#include "lcore/launcher.hpp"
#include "lcore/rx_core.hpp"
#include "lcore/tx_core.hpp"
#include "lcore/worker_core.hpp"

namespace ringway::detail {

// Frames that an RX core takes in one step: a burst for each worker, within reason.
std::size_t batch_size(const Plan& plan, const Placement& placement);
// Packets that each RX core may have under way: enough to fill the rings, and as many again for reordering.
std::size_t window_size(const Plan& plan, const Placement& placement);

class Crew {
public:
    struct Parts {
        const Plan& plan;
        const Placement& placement;
        NumaNode node;
        Fabric& fabric;
        StageSet& stages;
        std::vector<std::vector<Input*>> inputs;  // for each RX core
        std::vector<Output*> outputs;
        std::vector<std::vector<TxTask*>> tx_tasks;  // for each TX core
    };

    explicit Crew(const Parts& parts);

    // All but an embedded pipeline's RX core, which its caller runs.
    void enlist(Launcher& launcher);
    RxCore& first_rx() noexcept { return rx_.front(); }

    // From any thread: the packets, drops, cores, rings and hops.
    void add_figures(Summary& summary) const;

private:
    struct Hop {
        std::size_t first_worker;
        std::size_t workers;
        std::vector<std::unique_ptr<Channel>> rings;  // one for each worker, or one for all
        std::vector<Destination> destinations;
    };

    void build_rings(const Parts& parts);
    void build_rx(const Parts& parts);
    void build_workers(const Parts& parts);
    void add_packets(Summary& summary) const;
    void add_hop(std::size_t hop, Summary& summary) const;

    const Plan* plan_;
    const StageSet* stages_;
    std::vector<Output*> outputs_;
    std::optional<Quota> quota_;
    std::vector<Hop> hops_;
    std::vector<std::unique_ptr<Channel>> returns_;  // for each RX core
    std::deque<RxCore> rx_;
    std::deque<WorkerCore> workers_;
    std::deque<TxCore> tx_;
};

}  // namespace ringway::detail
