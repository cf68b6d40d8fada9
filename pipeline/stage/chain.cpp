#include "stage/chain.hpp"

namespace ringway::detail {
namespace {

class FunctionStage final : public Stage {
public:
    FunctionStage(const StageCall& call, Options& options) : function_(call.function) {
        options.require(call.affinity);
    }

    void process(Burst& burst) override { function_(burst); }

private:
    StageSpec::Function function_;
};

// Call inside a catch block.
std::string error_of(const StageCall& call) {
    const std::string error = current_error();
    return error.starts_with(call.label) ? error : call.label + ": " + error;
}

}  // namespace

void Chain::append(const StageCall& call, const Registry& registry, StageOptions::Setting setting) {
    const StageType* type =
        call.function ? nullptr : &registry.find(call.name, call.label.substr(0, call.label.find(" (")));
    setting.sampling = sampling_after(setting.sampling);
    Instance instance{.call = &call, .options = std::make_unique<StageOptions>(call, std::move(setting))};
    try {
        instance.stage =
            type != nullptr ? type->make(*instance.options) : std::make_unique<FunctionStage>(call, *instance.options);
    } catch (...) {
        throw ConfigError(error_of(call));
    }
    instance.options->check_all_used();
    instance.options->seal();
    reads_bytes_ = reads_bytes_ || instance.options->reads_bytes();
    instances_.push_back(std::move(instance));
}

void Chain::expect(LinkType link_type) {
    if (knows(link_type)) return;
    link_types_.set(static_cast<std::size_t>(link_type));
    for (const Instance& instance : instances_) {
        try {
            instance.stage->on_link_type(link_type);
        } catch (...) {
            throw ConfigError(error_of(*instance.call));
        }
    }
}

void Chain::start() {
    for (const Instance& instance : instances_) {
        try {
            instance.stage->start();
        } catch (...) {
            throw std::runtime_error(error_of(*instance.call));
        }
    }
}

template <class Call>
bool Chain::guarded(const Instance& instance, Call call) noexcept {
    try {
        call(*instance.stage);
        return true;
    } catch (...) {
        failed_ = true;
        control_->report_and_stop(error_of(*instance.call));
        return false;
    }
}

void Chain::announce(LinkType link_type) noexcept {
    link_types_.set(static_cast<std::size_t>(link_type));
    for (const Instance& instance : instances_) {
        if (!failed_) guarded(instance, [&](Stage& stage) { stage.on_link_type(link_type); });
    }
}

Burst Chain::run(Burst burst, Removals& removed) noexcept {
    if (instances_.empty()) return burst;
    // The packets before a new link type go first, in case a stage refuses it.
    auto passed_end = burst.begin();
    for (auto first = burst.begin(); first != burst.end();) {
        if (!knows(first->link_type())) announce(first->link_type());
        const LinkType usual = first->link_type();
        const auto last = std::find_if(first, burst.end(), [this, usual](const Packet& packet) {
            return packet.link_type() != usual && !knows(packet.link_type());
        });
        const Burst passed = run_known({first, last}, removed);
        if (passed_end == first) {
            passed_end = passed.end();
        } else {
            for (const Packet& packet : passed) *passed_end++ = packet;
        }
        first = last;
    }
    return {burst.begin(), passed_end};
}

Burst Chain::run_alike(Burst burst, Removals& removed) noexcept {
    return !burst.empty() && knows(burst.front().link_type()) ? run_known(burst, removed) : run(burst, removed);
}

Burst Chain::run_known(Burst burst, Removals& removed) noexcept {
    for (const Instance& instance : instances_) {
        if (!failed_) {
            guarded(instance, [burst](Stage& stage) mutable { stage.process(burst); });
        }
        if (failed_) {
            for (Packet& packet : burst) packet.fate_ = Fate::failed;
        }
        burst = sift(burst, removed);
        if (burst.empty()) break;
    }
    return burst;
}

// Without a branch: what a filter keeps is often as good as random.
Burst Chain::sift(Burst burst, Removals& removed) noexcept {
    // By Fate.
    static constexpr std::array reasons{Drop::none, Drop::none, Drop::stage_dropped, Drop::stage_failed};
    const auto first_touched =
        std::find_if(burst.begin(), burst.end(), [](const Packet& one) { return PacketAccess::is_touched(one); });
    if (first_touched == burst.end()) return burst;
    removed.note_touch();
    const auto first_out =
        std::find_if(first_touched, burst.end(), [](const Packet& one) { return one.fate_ != Fate::passed; });
    auto kept_end = first_out;
    for (const Packet packet : Burst(first_out, burst.end())) {
        const bool passed = packet.fate_ == Fate::passed;
        removed.add_if(!passed, removed_for(packet.slot_, reasons[static_cast<std::size_t>(packet.fate_)]));
        *kept_end = packet;
        kept_end += passed ? 1 : 0;
    }
    return {burst.begin(), kept_end};
}

void Chain::tick(InputTime now) noexcept {
    for (const Instance& instance : instances_) {
        if (!failed_) guarded(instance, [now](Stage& stage) { stage.tick(now); });
    }
}

// Even after a failure: what the other stages hold is still good.
void Chain::finish(InputTime now) noexcept {
    for (const Instance& instance : instances_) guarded(instance, [now](Stage& stage) { stage.finish(now); });
}

}  // namespace ringway::detail
