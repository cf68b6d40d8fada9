#include "assembly/engine.hpp"

#include <fmt/core.h>

#include <utility>

#include "assembly/layout_text.hpp"
#include "system/text.hpp"
#include "input/reassembly.hpp"
static std::vector<std::unique_ptr<ringway::detail::Reassembly>> local;

namespace ringway::detail {
namespace {

// A TX core sleeps unless it is writing, so a few serve many files.
constexpr std::size_t most_tx_cores = 8;
// For each RX core, between all files.
constexpr std::size_t block_memory = std::size_t{32} << 20U;

Plan checked(Plan plan) {
    check_plan(plan);
    return plan;
}

}  // namespace

Engine::Engine(Plan plan)
    : plan_(checked(std::move(plan))),
      control_(plan_.control != nullptr ? *plan_.control : own_control_),
      captures_(plan_.read, notes_, control_),
      stages_(plan_, control_),
      ports_(plan_),
      placement_(place()),
      launcher_(control_) {
    if (placement_.cores() > limit::cores)
        refuse("this layout has {} cores, and the limit is {}", placement_.cores(), limit::cores);
    stages_.input_names = plan_.receive;
    for (const CaptureFile& file : captures_.files()) stages_.input_names.push_back(file.path);
    stages_.instantiate(placement_);
    check_files();
}

Placement Engine::place() const {
    // Whether a port has a TX queue for each RX core shows only once it is open.
    const bool may_relay = plan_.tx_core || plan_.rx_cores.size() > 1;
    const LayoutRequest request{.rx_cores = plan_.rx_cores,
                                .workers = plan_.workers,
                                .worker_cores = plan_.worker_cores,
                                .later_hops = stages_.later_hops(),
                                .tx_core = plan_.tx_core,
                                .tx_cores = std::min(plan_.main.write.size(), most_tx_cores) +
                                            (may_relay && ports_.dpdk_senders() != 0 ? 1 : 0),
                                .node = ports_.node()};
    return plan_.embedded ? place_on_lcores(request) : place_on_cpus(request, allowed_cpus());
}

void Engine::check_files() {
    std::vector<std::string> inputs;
    for (const CaptureFile& file : captures_.files()) inputs.push_back(file.path);
    for (const auto* more : {&plan_.other_inputs, &plan_.plugins})
        inputs.insert(inputs.end(), more->begin(), more->end());
    std::vector<std::string> outputs = plan_.other_outputs;
    outputs.insert(outputs.end(), plan_.main.write.begin(), plan_.main.write.end());
    for (const LineFile& file : stages_.files()) outputs.push_back(file.path());
    check_distinct(inputs, outputs);
}

std::string Engine::check() {
    if (!plan_.read.paths.empty() && std::ranges::none_of(plan_.read.paths, is_stream)) {
        open_replays();
    } else {
        expect(LinkType::ethernet);
    }
    return describe_layout(plan_, placement_, stages_);
}

bool Engine::writes_stdout() { return std::ranges::count(stages_.files(), "-", &LineFile::path) != 0; }

EalNeeds Engine::prepare() {
    open_replays();
    ports_.prepare(placement_.rx.size(), window_size(plan_, placement_));
    if (plan_.embedded) expect(LinkType::ethernet);
    state_ = State::prepared;
    EalNeeds needs{.lcores = placement_.cores()};
    ports_.add_needs(needs);
    return needs;
}

void Engine::open_replays() {
    replays_ =
        captures_.open(placement_.rx.size(), preview_, plan_.duration ? deadline_after(*plan_.duration) : std::nullopt);
    if (replays_.empty()) return;
    Rate rate = plan_.rate;
    if (rate.kind != Rate::Kind::recorded) rate.value /= static_cast<double>(replays_.size());
    for (std::unique_ptr<Input>& replay : replays_) {
        if (rate.kind != Rate::Kind::top) replay = std::make_unique<Paced>(std::move(replay), rate);
    }

    const std::vector<LinkType>& link_types = preview_.link_types;
    if (link_types.empty()) expect(preview_.empty_link_type.value_or(LinkType::ethernet));
    for (const LinkType link_type : link_types) expect(link_type);
    const auto other = std::ranges::adjacent_find(link_types, std::not_equal_to{});
    for (const std::string& path : plan_.main.write) {
        if (other == link_types.end() || CaptureName(path).is_pcapng()) continue;
        refuse("{} is classic pcap, which holds one link type, and the inputs have {} and {}; write .pcapng instead",
               path == "-" ? "stdout" : path, static_cast<unsigned>(other[0]), static_cast<unsigned>(other[1]));
    }
}

void Engine::expect(LinkType link_type) {
    for (Chain& chain : stages_.chains()) chain.expect(link_type);
}

void Engine::start() {
    if (state_ == State::checked) prepare();
    if (state_ != State::prepared) throw std::logic_error("a Pipeline starts only once");
    state_ = State::starting;
    ports_.open(control_);
    fabric_.emplace(placement_.rx.size(), placement_.cores(), window_size(plan_, placement_), ports_.node(), control_);

    std::vector<std::vector<Input*>> inputs = deal_inputs();
    std::vector<std::vector<TxTask*>> tx_tasks = open_outputs();
    std::vector<Output*> outputs;
    outputs.reserve(outputs_.size());
    for (const auto& output : outputs_) outputs.push_back(output.get());
    crew_.emplace(Crew::Parts{plan_, placement_, ports_.node(), *fabric_, stages_, std::move(inputs),
                              std::move(outputs), std::move(tx_tasks)});
    crew_->enlist(launcher_);
    for (LineFile& file : stages_.files()) file.open();
    for (Chain& chain : stages_.chains()) chain.start();
    try {
        if (plan_.log) stages_.log().start(plan_.log);
        // From here on, existing files are overwritten.
        for (LineFile& file : stages_.files()) file.begin();
    } catch (const std::system_error& error) {
        fail("cannot start a thread ({}): no memory or threads left; see `ulimit -a`", error.what());
    }
    for (FileOutput* file : files_) file->begin();
    began_ = Clock::now();
    launcher_.launch();
    state_ = State::running;
}

std::vector<std::vector<Input*>> Engine::deal_inputs() {
    std::vector<Input*> all;
    if (plan_.embedded) all.push_back(&feed_);
    for (const auto& replay : replays_) all.push_back(replay.get());
    for (Port* port : ports_.receivers()) {
        expect(port->link_type());
        preview_ = {.link_types = {port->link_type()}, .only_microseconds = false};
        std::ranges::copy(port->inputs(), std::back_inserter(all));
    }
    if (plan_.parser.reassemble) for (Input*& i : all) i = local.emplace_back(reassembling(*i, plan_.parser)).get();
    std::vector<std::vector<Input*>> inputs(placement_.rx.size());
    for (std::size_t i = 0; i < all.size(); ++i) inputs[i % inputs.size()].push_back(all[i]);
    return inputs;
}

// Files come before ports, which may keep the mbufs. Returns the work of each TX core.
std::vector<std::vector<TxTask*>> Engine::open_outputs() {
    const std::span<Doorbell> rx_bells = std::span(fabric_->bells).first(placement_.rx.size());
    const std::span<Doorbell> tx_bells = std::span(fabric_->bells).last(placement_.tx.size());
    std::vector<std::vector<TxTask*>> tasks(tx_bells.size());

    // Where packets are dropped and not held back, all of the memory is used to ride out a slow moment of the disk.
    const std::size_t bytes_a_file = block_memory / std::max<std::size_t>(plan_.main.write.size(), 1);
    const std::size_t blocks =
        std::max<std::size_t>(plan_.drops_when_full() ? bytes_a_file / FileOutput::block_bytes : 0,
                              plan_.main.write.size() > most_tx_cores ? 2 : 6);
    const FileOutput::Settings settings{.files = plan_.main.files,
                                        .on_loss = plan_.main.on_loss,
                                        .notes = &notes_,
                                        .port_names = &plan_.receive,
                                        .in_turn = false,
                                        .assisted = false,
                                        .steady = !plan_.drops_when_full() && preview_.only_plain_files &&
                                                  !replays_.empty() && plan_.rate.kind == Rate::Kind::top,
                                        .cpus = allowed_cpus().size(),
                                        .only_microseconds = preview_.only_microseconds,
                                        .empty_link_type = preview_.link_types.empty()
                                                               ? preview_.empty_link_type.value_or(LinkType::ethernet)
                                                               : preview_.link_types[0],
                                        .blocks = blocks,
                                        .fill_bytes = bytes_a_file / blocks};
    for (const std::string& path : plan_.main.write) {
        const std::size_t core = files_.size() % most_tx_cores;
        auto file = std::make_unique<FileOutput>(path, settings, TxBells{&tx_bells[core], rx_bells}, control_);
        files_.push_back(file.get());
        tasks[core].push_back(file->tx_task());
        outputs_.push_back(std::move(file));
    }
    for (const std::string& name : plan_.main.send) {
        outputs_.push_back(ports_.make_output(name, {tx_bells.empty() ? nullptr : &tx_bells.back(), rx_bells}));
        if (TxTask* const task = outputs_.back()->tx_task()) tasks.back().push_back(task);
    }

    if (plan_.send_to) {
        outputs_.push_back(make_embedded_output(*plan_.send_to, control_));
    } else if (plan_.embedded) {
        auto returns = std::make_unique<ReturnOutput>(fabric_->table.window());
        returns_ = returns.get();
        outputs_.push_back(std::move(returns));
    }
    return tasks;
}

std::size_t Engine::feed(std::span<rte_mbuf* const> mbufs) {
    if (!running()) return 0;
    feed_.offered = mbufs;
    while (crew_->first_rx().run_once() && !feed_.offered.empty()) {
    }
    return mbufs.size() - std::exchange(feed_.offered, {}).size();
}

std::size_t Engine::collect(std::span<rte_mbuf*> mbufs) {
    feed({});
    return returns_ != nullptr ? returns_->collect(mbufs) : 0;
}

bool Engine::wait_for_end(std::chrono::nanoseconds timeout) {
    if (!running()) return state_ == State::finished;
    ports_.watch(control_, stages_.log());
    // An embedded pipeline drains only when its caller lets it.
    if (plan_.embedded && control_.stopping()) return true;
    return launcher_.wait_for(timeout);
}

Summary Engine::finish() {
    if (!running()) return summary();
    control_.stop();
    if (returns_ != nullptr) returns_->take_everything();
    if (plan_.embedded) crew_->first_rx().run();
    launcher_.join();
    for (LineFile& file : stages_.files()) file.finish();
    final_seconds_ = std::chrono::duration<double>(Clock::now() - began_).count();

    ports_.watch(control_, stages_.log());
    leaked_ = ports_.close();
    for (const auto& replay : replays_) leaked_ += replay->packets_out();
    stages_.log().close();
    state_ = State::finished;
    report_losses();
    return summary();
}

// A run that was to lose nothing has failed if it did.
void Engine::report_losses() {
    Summary so_far = summary();
    if (const std::uint64_t abandoned = so_far.drops["abandoned"]; abandoned != 0)
        control_.report(fmt::format("a second signal cut the drain short; {} packets were lost", grouped(abandoned)));
    if (plan_.drops_when_full() || !so_far.errors.empty()) return;
    if (const std::uint64_t refused = so_far.drops["tx_refused"]; refused != 0) {
        control_.report(
            fmt::format("a port refused {} packets that are not Ethernet, or too long or short for it; see its MTU",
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

Summary Engine::summary() const {
    if (!crew_) throw std::logic_error("a Pipeline has no figures before start()");
    const double final_seconds = final_seconds_;
    Summary summary{
        .buffers_leaked = leaked_,
        .seconds = final_seconds != 0 ? final_seconds : std::chrono::duration<double>(Clock::now() - began_).count(),
        .stages = stages_.figures(),
        .ports = ports_.figures(),
        .errors = control_.errors(),
        .notes = control_.notes()};
    crew_->add_figures(summary);
    for (auto& r : local) r->add_counts(summary.parser);
    return summary;
}

}  // namespace ringway::detail
