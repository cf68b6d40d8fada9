#include "assembly/stage_set.hpp"

namespace ringway::detail {

StageSet::StageSet(const Plan& plan, Control& control) : plan_(&plan), control_(&control), hops_(1) {
    // In the ringway program the caller's stages are the built-in ones.
    if (plan.stage_types != stage_types) registry_.add(plan.stage_types, "this program");
    for (const std::string& path : plan.plugins) registry_.load_plugin(path);

    if (!plan.main.filter.empty()) hops_[0].push_back({.name = "filter", .label = "filter", .words = plan.main.filter});
    for (std::size_t i = 0; i < plan.main.stages.size(); ++i) {
        StageCall call = parse_stage(plan.main.stages[i], i + 1);
        if (!call.cores.empty()) hops_.emplace_back();
        hops_.back().push_back(std::move(call));
    }
}

std::vector<std::vector<unsigned>> StageSet::later_hops() const {
    std::vector<std::vector<unsigned>> cores;
    for (const std::vector<StageCall>& hop : std::span(hops_).subspan(1)) cores.push_back(hop.front().cores);
    return cores;
}

void StageSet::instantiate(const Placement& placement) {
    for (std::size_t hop = 0; hop < hops_.size(); ++hop) {
        const std::size_t workers = placement.hops[hop].size();
        for (std::size_t worker = 0; worker < workers; ++worker) {
            Chain& chain = chains_.emplace_back(*control_);
            for (const StageCall& call : hops_[hop]) {
                const auto output = [this, &call](std::string_view path, std::string_view header) -> LineOutput& {
                    return file_for(call, path, header);
                };
                chain.append(call, registry_,
                             {.instance = worker,
                              .instances = workers,
                              .lossless = !plan_->drops_when_full(),
                              .input_names = &input_names,
                              .output = output,
                              .log = &log_});
            }
        }
    }
    choose_key(placement);
}

LineOutput& StageSet::file_for(const StageCall& call, std::string_view path, std::string_view header) {
    LineFile*& file = files_by_owner_[{&call, std::string(path)}];
    if (file == nullptr) file = &files_.emplace_back(std::string(path), std::string(header), *control_);
    return *file;
}

// One key serves every hop. Another at a later hop would bring a flow's packets together out of order.
void StageSet::choose_key(const Placement& placement) {
    std::map<Affinity, std::string> asked_by;
    for (const Chain& chain : chains_) {
        for (const Chain::Instance& instance : chain.instances())
            asked_by.emplace(instance.options->affinity(), instance.call->label);
    }
    asked_by.erase(Affinity::none);
    if (plan_->dispatch == Dispatch::any && !asked_by.empty()) {
        refuse("{} needs related packets on one worker, which --dispatch any does not give; leave --dispatch out",
               asked_by.begin()->second);
    }
    key_ = {.outer = asked_by.contains(Affinity::outer_flow),
            .hosts = plan_->dispatch == Dispatch::hosts || asked_by.contains(Affinity::hosts)};
    if (key_.outer && asked_by.size() > 1 && placement.workers() > placement.hops.size()) {
        const std::string outer = asked_by.extract(Affinity::outer_flow).mapped();
        refuse("{} needs dispatch by the outer flow and {} by the inner; use --workers 1, or two runs", outer,
               asked_by.begin()->second);
    }
}

std::vector<std::string> StageSet::names_in(std::size_t hop) const {
    std::vector<std::string> names;
    for (const StageCall& call : hops_[hop]) names.push_back(call.name);
    return names;
}

std::vector<Summary::Stage> StageSet::figures() const {
    std::map<const StageCall*, Summary::Counts> counts;
    for (const Chain& chain : chains_) {
        for (const Chain::Instance& instance : chain.instances()) {
            for (const auto& named : instance.options->counters())
                counts[instance.call][named.name] += named.counter.value();
        }
    }
    std::vector<Summary::Stage> stages;
    for (const std::vector<StageCall>& hop : hops_) {
        for (const StageCall& call : hop) stages.push_back({call.name, counts[&call]});
    }
    return stages;
}

}  // namespace ringway::detail
