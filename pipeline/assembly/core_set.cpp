#include "assembly/core_set.hpp"

namespace ringway::detail {

CoreSet::CoreSet(const Parts& parts)
    : plan_(&parts.plan),
      placement_(&parts.placement),
      layout_(&parts.layout),
      stages_(&parts.stages),
      hops_(parts.placement.hops.size()) {
    // A shared replay counts for itself, in turn.
    if (plan_->count && !layout_->shares_replay()) quota_.emplace(*plan_->count);
    connect_routers(parts);
    build_cores(parts);
    // Backwards, since a bucket is wired to the rings of the next hop.
    std::size_t first_chain = 0;
    for (std::size_t hop = 0; hop < hops_.size(); ++hop) first_chain += layout_->buckets(hop);
    for (std::size_t hop = hops_.size(); hop-- != 0;) build_hop(hop, first_chain -= layout_->buckets(hop), parts);
    for (std::size_t index = 0; index < layout_->receivers(); ++index) build_receiver(index, parts);

    for (PacketCore& core : cores_) {
        if (layout_->moves_buckets()) core.balancer.emplace(all_buckets_, core.worker, parts.run, plan_->force_moves);
        if (parts.assists) core.assisted = parts.outputs.assisted();
        core.assists_in_writing = parts.assists_in_writing;
    }
    // A writer has work every few milliseconds: spinning for it would only take a CPU from the rest.
    const bool sends = std::ranges::any_of(plan_->ends(), [](const RoutePlan& route) { return !route.send.empty(); });
    for (std::size_t i = 0; i < placement_->tx.size(); ++i) {
        tx_.push_back(parts.outputs.needs_tx_core(i)
                          ? std::make_unique<TxCore>(placement_->tx[i], sends ? plan_->wait : Wait::sleep,
                                                     parts.run.bells[cores_.size() + i], parts.run)
                          : nullptr);
    }
}

void CoreSet::connect_routers(const Parts& parts) {
    if (plan_->routes.size() < 2) return;
    std::vector<bool> has_stages;
    has_stages.reserve(plan_->routes.size());
    for (const RoutePlan& route : plan_->routes) has_stages.push_back(!route.stages.empty());
    route_table_.emplace(has_stages, parts.run.table, parts.node);
    std::function<bool()> congested;
    if (plan_->drops_when_full())
        congested = [&run = parts.run] { return std::ranges::any_of(run.congested, &Hint::is_set); };
    for (Router& router : parts.stages.routers()) router.connect(&*route_table_, congested);
}

void CoreSet::build_cores(const Parts& parts) {
    const std::span<Doorbell> bells = parts.run.bells;
    Worker::Settings settings{
        .core = 0, .burst = plan_->burst, .wait = plan_->wait, .shares_buckets = layout_->readers_run_buckets()};
    // A lane holds a whole window, so a completion never waits and no cycle of waits can close.
    for (std::size_t receiver = 0; receiver < layout_->receivers(); ++receiver) {
        completion_rings_.push_back(make_channel({.producers = placement_->rx.size() + placement_->workers(),
                                                  .size = parts.run.table.window(),
                                                  .node = parts.node}));
        settings.completions.push_back({completion_rings_.back().get(), bells.subspan(receiver, 1)});
    }
    const auto add = [&](const std::vector<Pinning>& pinnings) {
        for (const Pinning& pinning : pinnings) {
            settings.core = cores_.size();
            cores_.emplace_back(pinning, settings, parts.run);
        }
    };
    add(placement_->rx);
    std::ranges::for_each(placement_->hops, add);
}

void CoreSet::build_hop(std::size_t hop, std::size_t first_chain, const Parts& parts) {
    const std::span<Doorbell> bells = std::span(parts.run.bells).first(cores_.size());
    const bool last = hop + 1 == hops_.size();
    const std::size_t buckets = layout_->buckets(hop);
    const std::size_t first_producers = layout_->shares_replay() ? 1 : layout_->receivers();
    const Channel::Shape shape{.kind = plan_->ring.value_or(RingKind::lanes),
                               .producers = hop == 0 ? first_producers : layout_->buckets(hop - 1),
                               .consumers = layout_->shares_ring(hop) ? buckets : 1,
                               .size = plan_->ring_size,
                               .commit_wait = plan_->commit_wait,
                               .node = parts.node};
    std::span<Doorbell> upstream = bells.first(layout_->receivers());
    if (hop != 0)
        upstream = layout_->moves_buckets() ? bells : bells.subspan(layout_->first_owner(hop - 1, 0), shape.producers);

    Hop& ours = hops_[hop];
    for (std::size_t i = 0; i < buckets; ++i) {
        const std::size_t owner = layout_->first_owner(hop, i);
        const bool new_ring = layout_->has_ring(hop, i) && i % shape.consumers == 0;
        if (new_ring) ours.rings.push_back(make_channel(shape));
        Bucket& bucket = ours.buckets.emplace_back(
            Bucket::Wiring{.owner = owner,
                           .ring = layout_->has_ring(hop, i) ? ours.rings.back().get() : nullptr,
                           .chain = &parts.stages.chains()[first_chain + i],
                           .router = last && !plan_->routes.empty() ? &parts.stages.routers()[i] : nullptr,
                           .first_hop = hop == 0,
                           .upstream = upstream,
                           .next_hop = last ? std::vector<Destination>{} : hops_[hop + 1].destinations,
                           .index_in_hop = i},
            plan_->burst, plan_->wait);
        cores_[owner].worker.adopt(bucket);
        all_buckets_.push_back(&bucket);
        if (!new_ring) continue;
        ours.first_owners.push_back(owner);
        ours.destinations.push_back(layout_->moves_buckets()
                                        ? Destination{bucket.ring, bells, &bucket.ownership}
                                        : Destination{bucket.ring, bells.subspan(owner, shape.consumers)});
    }
}

void CoreSet::build_receiver(std::size_t index, const Parts& parts) {
    const bool shared = layout_->shares_replay();
    if (!shared || orders_.empty())
        orders_.emplace_back(index, std::span(parts.run.bells).first(shared ? layout_->receivers() : 0), plan_->wait);
    const Receiver::Mode mode = layout_->mode();
    const bool live = !plan_->receive.empty();
    const bool drops = plan_->drops_when_full();
    // From port to port only each flow's order matters, and dispatch by the hash keeps that.
    const bool ordered =
        !live || plan_->file_count() != 0 || plan_->dispatch == Dispatch::any || mode == Receiver::Mode::by_load;
    PacketCore& core = cores_[index];
    const bool only_mbufs = MbufInput::are_all(parts.inputs[index]);
    core.completion.emplace(Completion::Settings{index, layout_->batch(), ordered, drops, only_mbufs}, parts.run,
                            orders_.back(), *completion_rings_[index], parts.outputs.for_receiver(index),
                            route_table_ ? &*route_table_ : nullptr);
    core.worker.complete_locally(*core.completion);

    const std::size_t workers = std::max<std::size_t>(placement_->hops[0].size(), 1);
    const std::size_t enough =
        std::min({4 * plan_->burst * workers, plan_->ring_size * workers / 2, layout_->window() / 4});
    const bool real_time = live ? std::ranges::any_of(parts.inputs[index], &Input::overflows)
                                : drops || plan_->rate.kind != Rate::Kind::top;
    Hop& first = hops_.front();
    if (defers_parsing(parts)) {
        deferred_ =
            std::make_unique<DeferredParser>(DeferredParser::Wiring{.settings = &plan_->parser,
                                                                    .table = parts.run.table.view(),
                                                                    .received_at = &parts.run.table.received_at(0),
                                                                    .window = core.completion->window().view(),
                                                                    .fragments = &orders_.back().fragments,
                                                                    .node = parts.node},
                                             layout_->batch());
        first.buckets.back().parser = deferred_.get();
    }
    core.receiver.emplace(
        Receiver::Settings{.index = index,
                           .mode = mode,
                           .wait = plan_->wait,
                           .burst = plan_->burst,
                           .batch = layout_->batch(),
                           .enough_in_flight = std::max<std::size_t>(enough, 1),
                           .drops_when_full = drops,
                           .live = live,
                           .real_time = real_time,
                           .parser = &plan_->parser,
                           .key = dispatch_key(),
                           .shard = plan_->shard,
                           .quota = quota_ ? &*quota_ : nullptr,
                           .duration = plan_->duration,
                           .restless = plan_->force_moves},
        Receiver::Wiring{
            .inputs = parts.inputs[index],
            .order = &orders_.back(),
            .completion = &*core.completion,
            .worker = &core.worker,
            .buckets = first.destinations,
            .own_bucket = mode != Receiver::Mode::by_hash ? &first.buckets[index] : nullptr,
            .workers_bucket = &first.buckets[std::min(placement_->rx.size(), first.buckets.size() - 1)],
            .deferred = deferred_.get(),
            .runs_in_turn = std::span(all_buckets_).first(layout_->readers_run_buckets() ? all_buckets_.size() : 0)},
        parts.run);
}

// None if nothing needs the hash.
std::optional<DispatchKey> CoreSet::dispatch_key() const {
    const auto spreads = [](const RoutePlan& route) { return route.write.size() + route.send.size() > 1; };
    const bool shows = plan_->shard.count > 1 || plan_->may_reload || std::ranges::any_of(plan_->ends(), spreads);
    const bool first_hop_needs_it = layout_->mode() == Receiver::Mode::by_hash && hops_[0].rings.size() > 1;
    if (!shows && !first_hop_needs_it && hops_.size() == 1) return std::nullopt;
    DispatchKey key = stages_->dispatch_key();
    // In a fixed layout, a flow has the same worker on every host.
    key.stable = shows || !layout_->moves_buckets();
    return key;
}

// A file or several routes would make the RX core read each descriptor back. It defers a batch only while the ring is
// less than half full, so one that fits into the other half is never dropped unparsed.
bool CoreSet::defers_parsing(const Parts& parts) const {
    const auto has_ring = [](const Bucket& bucket) { return bucket.ring != nullptr; };
    return layout_->receivers() == 1 && MbufInput::are_all(parts.inputs[0]) &&
           std::ranges::count_if(hops_[0].buckets, has_ring) == 1 && !dispatch_key() && plan_->file_count() == 0 &&
           plan_->routes.size() < 2 && 2 * layout_->batch() <= plan_->ring_size;
}

std::string CoreSet::name_of(std::size_t core) const {
    const std::size_t rx_cores = placement_->rx.size();
    return core < rx_cores ? fmt::format("rx{}", core) : fmt::format("worker{}", core - rx_cores);
}

// Consumers first, so that no packet waits for a core to start.
void CoreSet::enlist(Launcher& launcher) {
    for (std::size_t i = 0; i < tx_.size(); ++i) {
        if (tx_[i]) launcher.add(*tx_[i], fmt::format("tx{}", i));
    }
    for (std::size_t i = placement_->rx.size(); i < cores_.size(); ++i) launcher.add(cores_[i], name_of(i));
    for (std::size_t i = 0; i < placement_->rx.size() && !plan_->embedded; ++i) launcher.add(cores_[i], name_of(i));
}

std::vector<TxCore*> CoreSet::tx_cores() const {
    std::vector<TxCore*> cores;
    cores.reserve(tx_.size());
    for (const std::unique_ptr<TxCore>& core : tx_) cores.push_back(core.get());
    return cores;
}

void CoreSet::replace_outputs(OutputSet& outputs) {
    for (std::size_t i = 0; i < layout_->receivers(); ++i)
        cores_[i].completion->replace_outputs(outputs.for_receiver(i));
}

std::uint64_t CoreSet::oldest_generation() const noexcept {
    std::uint64_t oldest = std::numeric_limits<std::uint64_t>::max();
    for (std::size_t i = 0; i < layout_->receivers(); ++i)
        oldest = std::min(oldest, cores_[i].completion->generation());
    return oldest;
}

}  // namespace ringway::detail
