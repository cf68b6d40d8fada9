#include "assembly/stage_set.hpp"

namespace ringway::detail {
namespace {

std::vector<std::string> names_of(const std::vector<StageCall>& calls) {
    std::vector<std::string> names;
    names.reserve(calls.size());
    for (const StageCall& call : calls) names.push_back(call.name);
    return names;
}

std::vector<Selection> selections_of(const Plan& plan, const InputList& inputs) {
    std::vector<Selection> selections;
    selections.reserve(plan.routes.size());
    for (const RoutePlan& route : plan.routes)
        selections.push_back({route.name, route.filter, route.match, inputs.chosen_by(route), route.otherwise});
    return selections;
}

}  // namespace

StageSet::StageSet(const Plan& plan, const InputList& inputs, Control& control)
    : plan_(&plan), inputs_(&inputs), control_(&control), hops_(1) {
    // In the ringway program the caller's stages are the built-in ones.
    if (plan.stage_types != stage_types) registry_.add(plan.stage_types, "this program");
    for (const std::string& path : plan.plugins) registry_.load_plugin(path);

    const RoutePlan& main = plan.main;
    if (!main.filter.empty()) hops_[0].push_back({.name = "filter", .label = "filter", .words = main.filter});
    if (!main.match.empty()) hops_[0].push_back({.name = "match", .label = "match", .words = main.match});
    for (std::size_t i = 0; i < main.stages.size(); ++i) {
        StageCall call = parse_stage(main.stages[i], fmt::format("stage {}", i + 1));
        if (!call.cores.empty()) hops_.emplace_back();
        hops_.back().push_back(std::move(call));
    }
    for (const RoutePlan& route : plan.routes) {
        Calls& calls = routes_.emplace_back();
        for (const StageSpec& spec : route.stages) {
            const StageCall& call =
                calls.emplace_back(parse_stage(spec, fmt::format("route {}, stage {}", route.name, calls.size() + 1)));
            if (!call.cores.empty()) refuse("{}: cores= is for stages before the first route", call.label);
        }
    }
}

std::vector<std::vector<unsigned>> StageSet::later_hops() const {
    std::vector<std::vector<unsigned>> cores;
    for (const Calls& hop : std::span(hops_).subspan(1)) cores.push_back(hop.front().cores);
    return cores;
}

// Only an instance can say what it allows, and it is told how many there are. So they are first built for a fixed
// layout, which is all that a pinned stage ever sees, and then again if balancing needs another number.
Layout StageSet::instantiate(const Placement& placement) {
    const Layout fixed(*plan_, placement, {});
    build(fixed);
    check_keep(plan_->main);
    for (const RoutePlan& route : plan_->routes) check_keep(route);
    Layout layout(*plan_, placement, choose_key(fixed));
    bool same = true;
    for (std::size_t hop = 0; hop < hops_.size(); ++hop) same = same && layout.buckets(hop) == fixed.buckets(hop);
    if (same) return layout;

    routers_.clear();
    chains_.clear();
    for (const std::vector<Calls>* lists : {&hops_, &routes_}) {
        for (const Calls& calls : *lists) {
            for (const StageCall& call : calls) call.shared.reset();
        }
    }
    build(layout);
    return layout;
}

void StageSet::check_keep(const RoutePlan& route) const {
    try {
        detail::check_keep(route.files, rotating_.contains(&route));
    } catch (const ConfigError& error) {
        refuse("{}{}", route.subject(), error.what());
    }
}

void StageSet::build(const Layout& layout) {
    std::uint64_t sampling = 1;
    for (std::size_t hop = 0; hop < hops_.size(); ++hop) {
        for (std::size_t i = 0; i < layout.buckets(hop); ++i)
            add_chain(hops_[hop], plan_->main, layout, hop, i, sampling);
        sampling = chains_.back().sampling_after(sampling);
    }
    const std::vector<Selection> selections = selections_of(*plan_, *inputs_);
    const std::size_t buckets = routes_.empty() ? 0 : layout.buckets(hops_.size() - 1);
    for (std::size_t i = 0; i < buckets; ++i) {
        std::vector<Chain*> chains;
        chains.reserve(routes_.size());
        for (std::size_t route = 0; route < routes_.size(); ++route)
            chains.push_back(&add_chain(routes_[route], plan_->routes[route], layout, hops_.size() - 1, i, sampling));
        routers_.emplace_back(selections, chains, plan_->burst, *control_);
    }
}

Chain& StageSet::add_chain(const Calls& calls, const RoutePlan& route, const Layout& layout, std::size_t hop,
                           std::size_t instance, std::uint64_t sampling) {
    Chain& chain = chains_.emplace_back(*control_);
    for (const StageCall& call : calls) {
        const auto output = [this, &call](std::string_view path, std::string_view header) -> LineOutput& {
            return file_for(call, path, header);
        };
        const auto rotating_output = [&, this](std::string_view path, std::string_view header,
                                               std::chrono::nanoseconds period) -> RotatingOutput& {
            rotating_.insert(&route);
            return file_for(call, path, header).rotate(period, route.files.keep);
        };
        chain.append(call, registry_,
                     {.instance = instance,
                      .instances = layout.buckets(hop),
                      .workers = std::clamp<std::size_t>(layout.workers(hop), 1, layout.buckets(hop)),
                      .lossless = !plan_->drops_when_full(),
                      .sampling = sampling,
                      .input_names = &inputs_->names,
                      .output = output,
                      .rotating_output = rotating_output,
                      .log = &log_});
    }
    return chain;
}

LineFile& StageSet::file_for(const StageCall& call, std::string_view path, std::string_view header) {
    LineFile*& file = files_by_owner_[{&call, std::string(path)}];
    if (file == nullptr) file = &files_.emplace_back(std::string(path), std::string(header), *control_);
    return *file;
}

std::vector<std::pair<std::string, std::string>> StageSet::file_owners() const {
    std::vector<std::pair<std::string, std::string>> owners;
    owners.reserve(files_by_owner_.size());
    for (const auto& [owner, file] : files_by_owner_) owners.emplace_back(owner.second, owner.first->label);
    return owners;
}

// One key serves every hop. Another at a later hop would bring a flow's packets together out of order.
Layout::Stages StageSet::choose_key(const Layout& layout) {
    std::map<Affinity, std::string> asked_by;
    Balancing balancing = Balancing::stateless;
    for (const Chain& chain : chains_) {
        for (const Chain::Instance& instance : chain.instances()) {
            asked_by.emplace(instance.options->affinity(), instance.call->label);
            balancing = std::min(balancing, instance.options->balancing());
        }
    }
    asked_by.erase(Affinity::none);
    if (asked_by.empty()) {
        key_.hosts = plan_->dispatch == Dispatch::hosts;
        return {.balancing = balancing};
    }
    if (plan_->dispatch == Dispatch::any) {
        refuse("{} needs related packets on one worker, which --dispatch any does not give; leave --dispatch out",
               asked_by.begin()->second);
    }
    key_ = {.outer = asked_by.contains(Affinity::outer_flow),
            .hosts = plan_->dispatch == Dispatch::hosts || asked_by.contains(Affinity::hosts)};
    // No key suits both, but a single instance does.
    const bool conflict = key_.outer && asked_by.size() > 1;
    balancing = std::min(balancing, conflict ? Balancing::in_order : Balancing::movable);
    bool several = false;
    for (std::size_t hop = 0; hop < hops_.size(); ++hop) several = several || layout.buckets(hop) > 1;
    if (conflict && several && (!layout.balances() || balancing != Balancing::in_order)) {
        const std::string outer = asked_by.extract(Affinity::outer_flow).mapped();
        refuse("{} needs dispatch by the outer flow and {} by the inner; use --workers 1, or two runs", outer,
               asked_by.begin()->second);
    }
    return {.balancing = balancing, .keep_flows_apart = true};
}

void StageSet::expect(LinkType link_type) {
    if (std::ranges::find(expected_, link_type) != expected_.end()) return;
    expected_.push_back(link_type);
    for (Chain& chain : chains_) chain.expect(link_type);
    for (Router& router : routers_) router.expect(link_type);
}

std::vector<std::unique_ptr<Selector>> StageSet::make_selectors(const Plan& plan) const {
    const std::vector<Selection> selections = selections_of(plan, *inputs_);
    std::vector<std::unique_ptr<Selector>> selectors;
    while (selectors.size() < routers_.size()) {
        selectors.push_back(std::make_unique<Selector>(selections));
        for (const LinkType link_type : expected_) selectors.back()->expect(link_type);
    }
    return selectors;
}

std::vector<std::string> StageSet::names_in(std::size_t hop) const { return names_of(hops_[hop]); }
std::vector<std::string> StageSet::names_in_route(std::size_t route) const { return names_of(routes_[route]); }

std::vector<Summary::Stage> StageSet::figures() const {
    std::map<const StageCall*, Summary::Counts> counts;
    for (const Chain& chain : chains_) {
        for (const Chain::Instance& instance : chain.instances()) {
            for (const auto& named : instance.options->counters())
                counts[instance.call][named.name] += named.counter.value();
        }
    }
    std::vector<Summary::Stage> stages;
    for (const Calls& hop : hops_) {
        for (const StageCall& call : hop) stages.push_back({call.name, counts[&call]});
    }
    for (std::size_t route = 0; route < routes_.size(); ++route) {
        for (const StageCall& call : routes_[route])
            stages.push_back({call.name, counts[&call], plan_->routes[route].name});
    }
    return stages;
}

}  // namespace ringway::detail
