// Reads the cores' counters into a Summary. Nothing here writes what a core reads, or takes a lock of its.
#include "assembly/crew.hpp"

namespace ringway::detail {
namespace {

Summary::Core& add_core(const Core& core, const std::string& role, std::size_t index, Summary& summary) {
    Summary::Core& figures = summary.cores.emplace_back(core.figures());
    figures.role = role;
    figures.name = role + std::to_string(index);
    return figures;
}

}  // namespace

void Crew::add_figures(Summary& summary) const {
    add_packets(summary);
    for (std::size_t i = 0; i < rx_.size(); ++i) {
        const Summary::Core& core = add_core(rx_[i], "rx", i, summary);
        summary.packets.received += core.packets;
        summary.bytes += core.bytes;
        rx_[i].parser().add_counts(summary.parser);
        summary.parser["fragments_evicted"] += rx_[i].fragments().evicted();
    }
    for (std::size_t hop = 0; hop < hops_.size(); ++hop) add_hop(hop, summary);
    std::ranges::max_element(summary.hops, {}, &Summary::Hop::busy)->bottleneck = true;
    for (std::size_t i = 0; i < tx_.size(); ++i) add_core(tx_[i], "tx", i, summary);
}

void Crew::add_packets(Summary& summary) const {
    // Each output loses the last packets that it took, so in a mirror the longest loss covers the others.
    std::uint64_t left = 0;
    for (const Output* output : outputs_)
        left = plan_->main.mirror ? std::max(left, output->lost_later().packets) : left + output->lost_later().packets;
    for (std::size_t rx = 0; rx < rx_.size(); ++rx) {
        const Home& home = rx_[rx].home();
        const std::uint64_t taken = home.delivered();
        const std::uint64_t lost = std::min(left, taken);
        left -= lost;
        summary.packets.delivered += taken - lost;
        summary.packets.filtered += home.filtered();
        for (std::size_t i = 1; i < drop_names.size(); ++i) {
            const auto reason = static_cast<Drop>(i);
            const std::uint64_t dropped = home.dropped(reason) + (reason == Drop::output_failed ? lost : 0);
            summary.drops[std::string(drop_names[i])] += dropped;
            summary.packets.dropped += dropped;
        }
    }
}

void Crew::add_hop(std::size_t hop, Summary& summary) const {
    const Hop& ours = hops_[hop];
    const std::size_t first_ring = summary.rings.size();
    for (std::size_t i = 0; i < ours.rings.size(); ++i) {
        Summary::Ring ring{.name = ours.rings.size() == ours.workers ? fmt::format("worker{}", ours.first_worker + i)
                                                                     : fmt::format("hop{}", hop + 1),
                           .capacity = ours.rings[i]->capacity(),
                           .fill = ours.rings[i]->fill()};
        for (std::size_t from = 0; from < (hop == 0 ? rx_.size() : hops_[hop - 1].workers); ++from) {
            ring.stalls +=
                (hop == 0 ? rx_[from].dealer() : workers_[hops_[hop - 1].first_worker + from].dealer()).stalls(i);
        }
        ring.high_water = std::max<std::uint64_t>(ring.fill, ring.stalls != 0 ? plan_->ring_size : 0);
        summary.rings.push_back(std::move(ring));
    }

    Summary::Hop figures{.stages = stages_->names_in(hop), .workers = static_cast<unsigned>(ours.workers)};
    for (std::size_t i = 0; i < ours.workers; ++i) {
        const WorkerCore& worker = workers_[ours.first_worker + i];
        Summary::Core& core = add_core(worker, "worker", ours.first_worker + i, summary);
        core.hop = static_cast<unsigned>(hop + 1);
        figures.packets += core.packets;
        figures.busy = std::max(figures.busy, std::min(1.0, core.busy_seconds / summary.seconds));
        std::uint64_t& high_water = summary.rings[first_ring + (i % ours.rings.size())].high_water;
        high_water = std::max(high_water, worker.high_water());
    }
    summary.hops.push_back(std::move(figures));
}

}  // namespace ringway::detail
