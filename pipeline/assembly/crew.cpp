#include "assembly/crew.hpp"

#include <bit>

namespace ringway::detail {

static_assert(limit::rx_cores * 2 * limit::ring_size <= std::size_t{1} << ticket_bits);

std::size_t batch_size(const Plan& plan, const Placement& placement) {
    return std::min(plan.burst * placement.hops[0].size(), limit::burst);
}

std::size_t window_size(const Plan& plan, const Placement& placement) {
    const std::size_t wanted = (2 * plan.ring_size * placement.workers());
    return std::bit_ceil(std::clamp(wanted, 4 * limit::burst, std::max<std::size_t>(65'536, 2 * plan.ring_size)));
}

Crew::Crew(const Parts& parts) : plan_(&parts.plan), stages_(&parts.stages), outputs_(parts.outputs) {
    if (plan_->count) quota_.emplace(*plan_->count);
    build_rings(parts);
    build_rx(parts);
    build_workers(parts);
    const std::span<Doorbell> bells = std::span(parts.fabric.bells).last(parts.placement.tx.size());
    for (std::size_t i = 0; i < parts.tx_tasks.size() && !parts.tx_tasks[i].empty(); ++i) {
        // A writer has work every few milliseconds: spinning for it would only take a CPU from the rest.
        const Wait wait = plan_->main.send.empty() ? Wait::sleep : plan_->wait;
        tx_.emplace_back(parts.placement.tx[i], wait, bells[i], parts.tx_tasks[i], parts.fabric);
    }
}

void Crew::build_rings(const Parts& parts) {
    const std::size_t rx_cores = parts.placement.rx.size();
    const bool shared = plan_->dispatch == Dispatch::any;
    Channel::Shape shape{.kind = plan_->ring,
                         .producers = rx_cores,
                         .size = plan_->ring_size,
                         .commit_wait = plan_->commit_wait,
                         .node = parts.node};
    std::size_t first_worker = 0;
    for (const std::vector<Pinning>& pinnings : parts.placement.hops) {
        Hop& hop = hops_.emplace_back(Hop{.first_worker = first_worker, .workers = pinnings.size()});
        shape.consumers = shared ? pinnings.size() : 1;
        for (std::size_t worker = 0; worker < pinnings.size(); worker += shape.consumers) {
            hop.rings.push_back(make_channel(shape));
            hop.destinations.push_back(
                {hop.rings.back().get(),
                 std::span(parts.fabric.bells).subspan(rx_cores + first_worker + worker, shape.consumers)});
        }
        first_worker += pinnings.size();
        shape.producers = pinnings.size();
    }
    // A lane holds a whole window, so a ticket never waits to go home and no cycle of waits can close.
    while (returns_.size() < rx_cores) {
        returns_.push_back(
            make_channel({.producers = first_worker, .size = parts.fabric.table.window(), .node = parts.node}));
    }
}

void Crew::build_rx(const Parts& parts) {
    const bool live = !plan_->receive.empty();
    RxCore::Settings settings{.index = 0,
                              .wait = plan_->wait,
                              .burst = plan_->burst,
                              .batch = batch_size(*plan_, parts.placement),
                              // From port to port only each flow's order matters, and dispatch keeps that.
                              .ordered = !live || !plan_->main.write.empty() || plan_->dispatch == Dispatch::any,
                              .drops_when_full = plan_->drops_when_full(),
                              .live = live,
                              .parser = &plan_->parser,
                              .key = parts.stages.dispatch_key(),
                              .shard = plan_->shard,
                              .quota = quota_ ? &*quota_ : nullptr,
                              .duration = plan_->duration};
    for (std::size_t& rx = settings.index; rx < returns_.size(); ++rx) {
        std::vector<Outlet*> outlets;
        outlets.reserve(outputs_.size());
        for (Output* output : outputs_) outlets.push_back(&output->outlet(rx));
        rx_.emplace_back(parts.placement.rx[rx], settings, parts.fabric, parts.inputs[rx], hops_[0].destinations,
                         *returns_[rx], Egress(std::move(outlets), plan_->main.mirror, settings.batch));
    }
}

void Crew::build_workers(const Parts& parts) {
    const std::span<Doorbell> bells = parts.fabric.bells;
    WorkerCore::Wiring wiring{.upstream = bells.first(rx_.size())};
    for (std::size_t rx = 0; rx < rx_.size(); ++rx) wiring.homes.push_back({returns_[rx].get(), bells.subspan(rx, 1)});

    for (std::size_t h = 0; h < hops_.size(); ++h) {
        const Hop& hop = hops_[h];
        wiring.next_hop = h + 1 < hops_.size() ? hops_[h + 1].destinations : std::vector<Destination>{};
        for (std::size_t worker = 0; worker < hop.workers; ++worker) {
            wiring.index = workers_.size();
            wiring.index_in_hop = worker;
            wiring.bell = &bells[rx_.size() + wiring.index];
            wiring.source = hop.rings[worker % hop.rings.size()].get();
            workers_.emplace_back(parts.placement.hops[h][worker], plan_->wait, plan_->burst, wiring,
                                  parts.stages.chains()[wiring.index], parts.fabric);
        }
        wiring.upstream = bells.subspan(rx_.size() + hop.first_worker, hop.workers);
    }
}

// Consumers first, so that no packet waits for a core to start.
void Crew::enlist(Launcher& launcher) {
    for (std::size_t i = 0; i < tx_.size(); ++i) launcher.add(tx_[i], fmt::format("tx{}", i));
    for (std::size_t i = 0; i < workers_.size(); ++i) launcher.add(workers_[i], fmt::format("worker{}", i));
    for (std::size_t i = 0; i < rx_.size() && !plan_->embedded; ++i) launcher.add(rx_[i], fmt::format("rx{}", i));
}

}  // namespace ringway::detail
