#include "assembly/engine.hpp"

#include <fmt/core.h>

#include <utility>

#include "assembly/layout_text.hpp"
#include "port/dpdk/direct_output.hpp"
#include "system/text.hpp"

namespace ringway::detail {
namespace {

Plan checked(Plan plan) {
    check_plan(plan);
    plan.parser.keeps_first_fragments = plan.may_reload || plan.uses_match();
    return plan;
}

}  // namespace

Engine::Engine(Plan plan)
    : plan_(checked(std::move(plan))),
      control_(plan_.control != nullptr ? *plan_.control : own_control_),
      inputs_(plan_, control_),
      stages_(plan_, inputs_.list(), control_),
      ports_(plan_),
      placement_(place()),
      layout_(stages_.instantiate(placement_)),
      launcher_(needs_eal(), control_) {
    check_files(plan_);
}

// A reload may give a route its first file.
std::size_t Engine::file_cores() const noexcept {
    const std::size_t least = plan_.may_reload && !plan_.routes.empty() ? 1 : 0;
    return std::clamp(plan_.file_count(), least, OutputSet::most_tx_cores);
}

Placement Engine::place() const {
    // Whether a port has a TX queue for each RX core shows only once it is open.
    const bool may_relay = plan_.tx_core || plan_.rx_cores.size() > 1;
    LayoutRequest request{.rx_cores = plan_.rx_cores,
                          .workers = plan_.workers,
                          .worker_cores = plan_.worker_cores,
                          .later_hops = stages_.later_hops(),
                          .tx_core = plan_.tx_core,
                          .tx_cores = file_cores() + (may_relay && ports_.dpdk_senders() != 0 ? 1 : 0),
                          .node = ports_.node()};
    request.lasts = !plan_.receive.empty() || plan_.rate.kind != Rate::Kind::top;
    Placement placement = plan_.embedded ? place_on_lcores(request) : place_on_cpus(request, allowed_cpus());
    if (placement.cores() > limit::cores)
        refuse("this layout has {} cores, and the limit is {}", placement.cores(), limit::cores);
    return placement;
}

void Engine::check_files(const Plan& plan) {
    std::vector<std::string> inputs = inputs_.file_paths();
    for (const auto* more : {&plan.other_inputs, &plan.plugins})
        inputs.insert(inputs.end(), more->begin(), more->end());
    std::vector<std::string> outputs = plan.other_outputs;
    for (const RoutePlan& route : plan.ends()) {
        outputs.insert(outputs.end(), route.write.begin(), route.write.end());
        try {
            check_distinct(inputs, outputs);
        } catch (const ConfigError& error) {
            refuse("{}{}", route.subject(), error.what());
        }
    }
    for (const auto& [path, stage] : stages_.file_owners()) {
        outputs.push_back(path);
        try {
            check_distinct(inputs, outputs);
        } catch (const ConfigError& error) {
            refuse("{}{}", plan.routes.empty() ? "" : stage + ": ", error.what());
        }
    }
}

std::string Engine::check() {
    if (!plan_.read.paths.empty() && std::ranges::none_of(plan_.read.paths, is_stream)) {
        open_captures();
    } else {
        stages_.expect(LinkType::ethernet);
    }
    return describe_layout(plan_, placement_, layout_, stages_);
}

bool Engine::writes_stdout() { return std::ranges::count(stages_.files(), "-", &LineFile::path) != 0; }

EalNeeds Engine::prepare() {
    if (!plan_.read.paths.empty()) open_captures();
    ports_.prepare(placement_.rx.size(), layout_.window());
    if (plan_.embedded) stages_.expect(LinkType::ethernet);
    state_ = State::prepared;
    EalNeeds needs{.lcores = needs_eal() ? placement_.cores() : 0};
    ports_.add_needs(needs);
    return needs;
}

void Engine::open_captures() {
    inputs_.open_captures(placement_.rx.size());
    stages_.expect(inputs_.first_link_type());
    for (const LinkType link_type : inputs_.preview().link_types) stages_.expect(link_type);
    check_link_types(plan_);
    // Cores that sent on a port side by side would lose the order. An endless replay is for trying reloads on.
    const bool sends = std::ranges::any_of(plan_.ends(), [](const RoutePlan& route) { return !route.send.empty(); });
    const bool awaits_reload = plan_.may_reload && !plan_.routes.empty() && plan_.read.loops == 0;
    if (!sends && !awaits_reload && inputs_.is_worth_sharing()) layout_.share_replay();
    if (inputs_.is_brief()) layout_.expect_few_packets();
}

void Engine::check_link_types(const Plan& plan) const {
    const std::vector<LinkType>& link_types = inputs_.preview().link_types;
    const auto other = std::ranges::adjacent_find(link_types, std::not_equal_to{});
    if (other == link_types.end() || !plan.receive.empty()) return;
    for (const RoutePlan& route : plan.ends()) {
        for (const std::string& path : route.write) {
            if (CaptureName(path).is_pcapng() || !route.from.empty()) continue;
            refuse(
                "{}{} is classic pcap, which holds one link type, and the inputs have {} and {}; write .pcapng instead",
                route.subject(), path == "-" ? "stdout" : path, static_cast<unsigned>(other[0]),
                static_cast<unsigned>(other[1]));
        }
    }
}

// Each core looks at each file in every step, so only a few are worth it.
bool Engine::assists() const noexcept {
    return layout_.balances() && !plan_.tx_core && plan_.file_count() <= OutputSet::most_tx_cores;
}

// A write may block, which only a replay can afford.
bool Engine::assists_in_writing() const noexcept { return assists() && inputs_.is_steady(); }

void Engine::start() {
    if (state_ == State::checked) prepare();
    if (state_ != State::prepared) throw std::logic_error("a Pipeline starts only once");
    state_ = State::starting;
    ports_.open(control_);
    run_.emplace(RunState::Shape{.receivers = layout_.receivers(),
                                 .clocks = layout_.shares_replay() ? 1 : layout_.receivers(),
                                 .cores = placement_.cores(),
                                 .window = layout_.window(),
                                 .node = ports_.node()},
                 control_);
    std::vector<std::vector<Input*>> inputs = inputs_.assign(layout_, ports_, run_->bells);
    for (const LinkType link_type : inputs_.preview().link_types) stages_.expect(link_type);
    open_outputs();
    cores_.emplace(CoreSet::Parts{plan_, placement_, layout_, ports_.node(), *run_, stages_, *outputs_,
                                  std::move(inputs), assists(), assists_in_writing()});
    const auto making_threads = [](auto call) {
        try {
            call();
        } catch (const std::system_error& error) {
            fail("cannot start a thread ({}): no memory or threads left; see `ulimit -a`", error.what());
        }
    };
    making_threads([this] { cores_->enlist(launcher_); });
    for (LineFile& file : stages_.files()) file.open();
    for (Chain& chain : stages_.chains()) chain.start();
    making_threads([this] {
        if (plan_.log) stages_.log().start(plan_.log);
        // From here on, existing files are overwritten.
        for (LineFile& file : stages_.files()) file.begin();
    });
    outputs_->begin(cores_->tx_cores());
    began_ = Clock::now();
    launcher_.launch();
    state_ = State::running;
}

void Engine::open_outputs() {
    const std::span<Doorbell> bells = run_->bells;
    outputs_.emplace(plan_, OutputSet::Context{.file = {.notes = &inputs_.notes(),
                                                        .port_names = &plan_.receive,
                                                        .in_turn = layout_.shares_replay(),
                                                        .assisted = assists_in_writing(),
                                                        .steady = inputs_.is_steady(),
                                                        .cpus = allowed_cpus().size(),
                                                        .only_microseconds = inputs_.preview().only_microseconds,
                                                        .empty_link_type = inputs_.first_link_type()},
                                               .drops_when_full = plan_.drops_when_full(),
                                               .ports = &ports_,
                                               .receiver_bells = bells.first(layout_.receivers()),
                                               .tx_bells = bells.last(placement_.tx.size()),
                                               .file_cores = file_cores(),
                                               .control = &control_});
    if (plan_.send_to) {
        outputs_->add_embedded(make_embedded_output(*plan_.send_to, control_),
                               fmt::format("port {}", plan_.send_to->port));
    } else if (plan_.embedded) {
        auto returns = std::make_unique<ReturnOutput>(layout_.window());
        returns_ = returns.get();
        outputs_->add_embedded(std::move(returns), "collect");
    }
}

void Engine::reload(const Plan& plan) {
    if (layout_.shares_replay())
        refuse("a replay that several cores read cannot change; give it --balance off or a --rate");
    check_plan(plan);
    check_files(plan);
    check_link_types(plan);
    std::vector<std::unique_ptr<Selector>> selectors = stages_.make_selectors(plan);
    outputs_->reload(plan);
    cores_->replace_outputs(*outputs_);
    for (std::size_t i = 0; i < selectors.size(); ++i) stages_.routers()[i].replace_selector(std::move(selectors[i]));
    // An RX core looks between two polls. One that is waiting for an output takes longer, and nothing depends on it.
    for (int tries = 0; tries < 200 && cores_->oldest_generation() != outputs_->generation(); ++tries)
        launcher_.wait_for(std::chrono::milliseconds(1));
    outputs_->retire(cores_->oldest_generation());
}

std::size_t Engine::feed(std::span<rte_mbuf* const> mbufs) {
    if (!running()) return 0;
    inputs_.feed().offered = mbufs;
    while (cores_->first_rx().run_once() && !inputs_.feed().offered.empty()) {
    }
    return mbufs.size() - std::exchange(inputs_.feed().offered, {}).size();
}

std::size_t Engine::collect(std::span<rte_mbuf*> mbufs) {
    feed({});
    return returns_ != nullptr ? returns_->collect(mbufs) : 0;
}

bool Engine::wait_for_end(std::chrono::nanoseconds timeout) {
    if (!running()) return state_ == State::finished;
    ports_.watch(control_, stages_.log());
    outputs_->retire(cores_->oldest_generation());
    // An embedded pipeline drains only when its caller lets it.
    if (plan_.embedded && control_.stopping()) return true;
    return launcher_.wait_for(timeout);
}

Summary Engine::finish() {
    if (!running()) return summary();
    control_.stop();
    if (returns_ != nullptr) returns_->take_everything();
    if (plan_.embedded) cores_->first_rx().run();
    const Clock::time_point joined = Clock::now();
    const Clock::time_point cores_ended = launcher_.join();
    for (LineFile& file : stages_.files()) file.finish();
    // Without any time in which the cores were done and the caller had not noticed yet.
    const std::chrono::nanoseconds unnoticed = std::max<std::chrono::nanoseconds>(joined - cores_ended, {});
    final_seconds_ = std::chrono::duration<double>(Clock::now() - unnoticed - began_).count();

    ports_.watch(control_, stages_.log());
    leaked_ = ports_.close() + inputs_.packets_out();
    stages_.log().close();
    state_ = State::finished;
    report_losses();
    point_to_match();
    return summary();
}

// A run that was to lose nothing has failed if it did.
void Engine::report_losses() {
    Summary so_far = summary();
    if (const std::uint64_t abandoned = so_far.drops["abandoned"]; abandoned != 0)
        control_.report(fmt::format("a second signal cut the drain short; {} packets were lost", grouped(abandoned)));
    if (plan_.drops_when_full() || !so_far.errors.empty()) return;
    if (const std::uint64_t refused = so_far.drops["tx_refused"]; refused != 0) {
        control_.report(fmt::format("a port refused {} packets that it cannot carry, such as those beyond its MTU",
                                    grouped(refused)));
    }
    for (Summary::Port& port : so_far.ports) {
        if (const std::uint64_t unsent = port.missed["tx_errors"]; unsent != 0) {
            control_.report(
                fmt::format("{} took {} packets and failed to send them; check its link", port.name, grouped(unsent)));
        }
    }
    if (const std::uint64_t starved = so_far.drops["no_buffer"]; starved != 0) {
        control_.report(fmt::format("{} packets were lost for lack of buffers", grouped(starved)));
    }
}

void Engine::point_to_match() {
    std::uint64_t wrapped = 0;
    for (const Router& router : stages_.routers()) wrapped += router.wrapped_passed_over();
    for (Summary::Stage& stage : stages_.figures())
        wrapped += stage.name == "filter" ? stage.counters["removed_wrapped"] : 0;
    if (wrapped == 0 || !plan_.hints) return;
    control_.note(
        fmt::format("a filter left out {} packets that are tagged or tunnelled, judging them from outside as "
                    "tcpdump does; --match tests the packet within",
                    grouped(wrapped)));
}

Summary Engine::summary() const {
    if (!cores_) throw std::logic_error("a Pipeline has no figures before start()");
    const double final_seconds = final_seconds_;
    Summary summary{
        .buffers_leaked = leaked_,
        .seconds = final_seconds != 0 ? final_seconds : std::chrono::duration<double>(Clock::now() - began_).count(),
        .stages = stages_.figures(),
        .ports = ports_.figures(),
        .errors = control_.errors(),
        .notes = control_.notes()};
    cores_->add_figures(summary);
    outputs_->add_figures(summary);
    inputs_.add_counts(summary.parser);
    return summary;
}

}  // namespace ringway::detail
