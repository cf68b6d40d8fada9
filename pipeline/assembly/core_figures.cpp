// Reads the cores' counters into a Summary. Nothing here writes what a core reads, or takes a lock of its.
#include "assembly/core_set.hpp"

namespace ringway::detail {
namespace {

double seconds_of(std::uint64_t nanoseconds) { return static_cast<double>(nanoseconds) / 1e9; }

}  // namespace

// From the end of a packet's way to its start, so that no figure runs ahead of the one that feeds it.
void CoreSet::add_figures(Summary& summary) const {
    add_packets(summary);
    add_routes(summary);
    add_cores(summary);
    for (std::size_t hop = 0; hop < hops_.size(); ++hop) {
        add_rings(hop, summary);
        add_hop(hop, summary);
    }
    std::ranges::max_element(summary.hops, {}, &Summary::Hop::busy)->bottleneck = true;
}

void CoreSet::add_packets(Summary& summary) const {
    Histogram latency;
    for (std::size_t index = 0; index < layout_->receivers(); ++index) {
        const Completion& completion = *cores_[index].completion;
        summary.packets.delivered += completion.delivered();
        summary.packets.filtered += completion.filtered();
        for (std::size_t i = 1; i < drop_names.size(); ++i) {
            const std::uint64_t dropped = completion.dropped(static_cast<Drop>(i));
            summary.drops[std::string(drop_names[i])] += dropped;
            summary.packets.dropped += dropped;
        }
        latency.add(completion.latency());
        cores_[index].receiver->parser().add_counts(summary.parser);
    }
    if (deferred_) deferred_->add_counts(summary.parser);
    for (const InputOrder& order : orders_) summary.parser["fragments_evicted"] += order.fragments.evicted();
    summary.latency = {latency.percentile(0.5), latency.percentile(0.99), latency.percentile(0.999)};
}

void CoreSet::add_routes(Summary& summary) const {
    for (std::size_t route = 0; route < plan_->routes.size(); ++route) {
        Summary::Route figures{.name = plan_->routes[route].name};
        for (std::size_t index = 0; index < layout_->receivers(); ++index) {
            figures.packets.delivered += cores_[index].completion->route(route).delivered.value();
            figures.packets.dropped += cores_[index].completion->route(route).dropped.value();
        }
        for (const Router& router : stages_->routers()) {
            figures.packets.filtered += router.route(route).filtered.value();
            figures.packets.dropped += router.route(route).dropped.value();
            figures.packets.received += router.route(route).received.value();
        }
        summary.routes.push_back(std::move(figures));
    }
}

void CoreSet::add_cores(Summary& summary) const {
    for (std::size_t i = 0, hop = 0; i < cores_.size(); ++i) {
        while (hop < hops_.size() && i >= layout_->first_worker(hop)) ++hop;
        const PacketCore& source = cores_[i];
        Summary::Core core = source.figures();
        core.name = name_of(i);
        core.role = hop == 0 ? "rx" : "worker";
        core.hop = static_cast<unsigned>(hop);
        core.staged = source.worker.packets();
        core.received = source.receiver ? source.receiver->packets() : 0;
        const std::uint64_t received_bytes = source.receiver ? source.receiver->bytes() : 0;
        core.packets = hop == 0 ? core.received : core.staged;
        core.bytes = hop == 0 ? received_bytes : source.worker.bytes();
        core.handoff_ns = source.worker.handoff_nanoseconds();
        core.moves = source.balancer ? source.balancer->moves() : 0;
        core.stage_seconds = std::min(seconds_of(source.worker.busy_nanoseconds()), core.busy_seconds);
        core.output_seconds = std::min(seconds_of(source.assist_nanoseconds()), core.busy_seconds - core.stage_seconds);
        if (source.receiver || deferred_)
            core.receive_seconds = core.busy_seconds - core.stage_seconds - core.output_seconds;
        summary.packets.received += core.received;
        summary.bytes += received_bytes;
        summary.moves += core.moves;
        summary.cores.push_back(std::move(core));
    }
    for (std::size_t i = 0; i < tx_.size(); ++i) {
        if (!tx_[i]) continue;
        Summary::Core& core = summary.cores.emplace_back(tx_[i]->figures());
        core.name = fmt::format("tx{}", i);
        core.role = "tx";
        core.packets = tx_[i]->packets();
        core.bytes = tx_[i]->bytes();
        core.output_seconds = core.busy_seconds;
    }
}

// The rings of buckets that began on one core are added up under its name.
void CoreSet::add_rings(std::size_t hop, Summary& summary) const {
    const Hop& ours = hops_[hop];
    std::map<std::size_t, Summary::Ring> by_core;
    for (std::size_t i = 0; i < ours.rings.size(); ++i) {
        const Channel& channel = *ours.rings[i];
        std::uint64_t stalls = 0;
        if (hop == 0) {
            for (std::size_t from = 0; from < layout_->receivers(); ++from)
                stalls += cores_[from].receiver->dispatcher().stalls(i);
        } else {
            for (const Bucket& from : hops_[hop - 1].buckets) stalls += from.onward.stalls(i);
        }
        const std::uint64_t fill = channel.fill();
        std::uint64_t high_water = std::max<std::uint64_t>(fill, stalls != 0 ? plan_->ring_size : 0);
        for (const Bucket& bucket : ours.buckets) {
            if (bucket.ring == &channel) high_water = std::max(high_water, bucket.high_water.value());
        }
        Summary::Ring& ring = by_core[ours.first_owners[i]];
        ring.capacity += channel.capacity();
        ring.fill += fill;
        ring.stalls += stalls;
        ring.high_water = std::max({ring.high_water, high_water, ring.fill});
    }
    const bool one_for_all = layout_->shares_ring(hop) && ours.buckets.size() > 1;
    for (std::size_t i = 0; i < placement_->hops[hop].size() && !one_for_all; ++i)
        by_core.try_emplace(layout_->first_worker(hop) + i);
    for (auto& [core, ring] : by_core) {
        ring.name = one_for_all ? fmt::format("hop{}", hop + 1) : name_of(core);
        summary.rings.push_back(std::move(ring));
    }
}

void CoreSet::add_hop(std::size_t hop, Summary& summary) const {
    const std::size_t workers = placement_->hops[hop].size();
    Summary::Hop figures{.stages = stages_->names_in(hop), .workers = static_cast<unsigned>(workers)};
    double all_seconds = 0;
    double most_seconds = 0;
    for (std::size_t i = 0; i < hops_[hop].buckets.size(); ++i) {
        const Bucket& bucket = hops_[hop].buckets[i];
        figures.packets += bucket.packets.value();
        const Summary::Core& core = summary.cores[layout_->first_owner(hop, i)];
        const double own_seconds =
            core.role == "worker" && !layout_->balances() ? core.busy_seconds : core.stage_seconds;
        const double seconds = layout_->moves_buckets() ? seconds_of(bucket.busy_nanoseconds.value()) : own_seconds;
        all_seconds += seconds;
        most_seconds = std::max(most_seconds, seconds);
    }
    // Buckets that move are spread over all cores, unless one alone is more than a core's share.
    if (layout_->moves_buckets())
        most_seconds = std::max(most_seconds, all_seconds / static_cast<double>(cores_.size()));
    figures.busy = std::min(1.0, most_seconds / summary.seconds);
    summary.hops.push_back(std::move(figures));
}

}  // namespace ringway::detail
