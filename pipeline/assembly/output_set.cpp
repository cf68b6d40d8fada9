#include "assembly/output_set.hpp"

#include <filesystem>

namespace ringway::detail {
namespace {

// For each receiver, between all files.
constexpr std::size_t block_memory = std::size_t{32} << 20U;

}  // namespace

OutputSet::OutputSet(const Plan& plan, const Context& context) : context_(context) {
    Entries opened;
    routes_ = open_routes(plan, opened);
    entries_ = std::move(opened);
}

// In a route, files come before ports, which may keep the mbufs.
std::vector<OutputSet::Route> OutputSet::open_routes(const Plan& plan, Entries& opened) const {
    std::vector<Route> routes;
    std::size_t file_index = 0;
    for (const RoutePlan& wanted : plan.ends()) {
        const std::size_t index = routes.size();
        std::vector<std::string> names = wanted.write;
        names.insert(names.end(), wanted.send.begin(), wanted.send.end());
        Route& route =
            routes.emplace_back(Route{wanted.name,
                                      wanted.mirror,
                                      {},
                                      routes_.empty() ? SpreadTable(names) : routes_[index].table.changed_to(names)});
        for (const std::string& name : names) {
            const bool is_file = route.entries.size() < wanted.write.size();
            Entry* entry = kept(wanted, index, name, is_file);
            if (entry == nullptr) {
                opened.push_back(is_file ? open_file(wanted, name, plan.file_count(), file_index)
                                         : open_port(wanted, name));
                entry = opened.back().get();
                entry->name = name;
                entry->route = index;
                entry->on_loss = wanted.on_loss;
                entry->counters.resize(context_.receiver_bells.size());
            }
            file_index += is_file ? 1 : 0;
            route.entries.push_back(entry);
        }
    }
    return routes;
}

OutputSet::Entry* OutputSet::kept(const RoutePlan& plan, std::size_t route, const std::string& name,
                                  bool is_file) const {
    for (const std::unique_ptr<Entry>& entry : entries_) {
        if (entry->name != name || entry->files.has_value() != is_file) continue;
        if (entry->route == route && entry->left_out_of == 0) {
            if (entry->on_loss != plan.on_loss || (is_file && entry->files != plan.files))
                refuse("{}new settings for {}, which is open, need a restart", plan.subject(), name);
            return entry.get();
        }
        if (!is_file) continue;
        if (entry->left_out_of == 0) refuse("{}moving {} to another route needs a restart", plan.subject(), name);
        if (std::error_code ignored; std::filesystem::is_regular_file(name, ignored))
            refuse("{}{} holds what this run wrote earlier; move it away, or name another file", plan.subject(), name);
    }
    return nullptr;
}

std::unique_ptr<OutputSet::Entry> OutputSet::open_file(const RoutePlan& plan, const std::string& path,
                                                       std::size_t files, std::size_t index) const {
    if (context_.file_cores == 0)
        refuse("{}this run has no core to write {}; that needs a restart", plan.subject(), path);
    FileOutput::Settings settings = context_.file;
    settings.files = plan.files;
    settings.on_loss = plan.on_loss;
    settings.assisted = settings.assisted && routes_.empty();
    // Where packets are dropped and not held back, all of the memory is used to ride out a slow moment of the disk.
    const std::size_t bytes = block_memory / files;
    settings.blocks = std::max<std::size_t>(context_.drops_when_full ? bytes / FileOutput::block_bytes : 0,
                                            files > most_tx_cores ? 2 : 6);
    settings.fill_bytes = bytes / settings.blocks;

    auto entry = std::make_unique<Entry>();
    entry->files = plan.files;
    entry->tx_core = index % context_.file_cores;
    auto file = std::make_unique<FileOutput>(
        path, settings, TxBells{&context_.tx_bells[entry->tx_core], context_.receiver_bells}, *context_.control);
    entry->file = file.get();
    entry->output = std::move(file);
    return entry;
}

std::unique_ptr<OutputSet::Entry> OutputSet::open_port(const RoutePlan& plan, const std::string& name) const {
    const std::span<Doorbell> tx_bells = context_.tx_bells;
    auto entry = std::make_unique<Entry>();
    entry->tx_core = tx_bells.size() - 1;
    entry->output =
        routes_.empty()
            ? context_.ports->make_output(
                  name, {tx_bells.empty() ? nullptr : &tx_bells.back(), context_.receiver_bells}, plan.on_loss)
            : context_.ports->add_output(name, plan.on_loss);
    return entry;
}

void OutputSet::add_embedded(std::unique_ptr<Output> output, std::string name) {
    Entry& entry = *entries_.emplace_back(std::make_unique<Entry>());
    entry.name = std::move(name);
    entry.output = std::move(output);
    entry.counters.resize(1);
    routes_[0].entries.push_back(&entry);
}

bool OutputSet::needs_tx_core(std::size_t core) const {
    return core < context_.file_cores || std::ranges::any_of(
                                             entries_,
                                             [core](const std::unique_ptr<Entry>& entry) {
                                                 return entry->tx_core == core && entry->output->tx_task() != nullptr;
                                             });
}

std::vector<Output*> OutputSet::assisted() {
    std::vector<Output*> files;
    for (const std::unique_ptr<Entry>& entry : entries_) {
        entry->assisted = entry->file != nullptr;
        if (entry->assisted) files.push_back(entry->file);
    }
    return files;
}

Completion::Outputs OutputSet::for_receiver(std::size_t receiver) {
    Completion::Outputs outputs{.generation = generation_};
    for (const Route& route : routes_) {
        std::vector<Egress::Target> targets;
        targets.reserve(route.entries.size());
        for (Entry* entry : route.entries)
            targets.push_back({entry->output.get(), &entry->output->outlet(receiver), &entry->counters[receiver]});
        outputs.routes.emplace_back(std::move(targets), route.mirror, route.table);
    }
    return outputs;
}

void OutputSet::begin(std::vector<TxCore*> tx_cores) {
    tx_cores_ = std::move(tx_cores);
    for (const std::unique_ptr<Entry>& entry : entries_) begin(*entry);
}

void OutputSet::begin(Entry& entry) {
    if (entry.file != nullptr) entry.file->begin();
    TxTask* const task = entry.output->tx_task();
    if (task != nullptr && !tx_cores_[entry.tx_core]->add(*task)) task->finish();
}

void OutputSet::reload(const Plan& plan) {
    Entries opened;
    std::vector<Route> routes;
    std::size_t begun = 0;
    try {
        routes = open_routes(plan, opened);
        for (; begun < opened.size(); ++begun) begin(*opened[begun]);
    } catch (...) {
        for (const std::unique_ptr<Entry>& entry : std::span(opened).subspan(begun)) close(*entry);
        opened.resize(begun);
        // A TX core has these already, so they go the way of any that is left out.
        const std::scoped_lock lock(mutex_);
        for (std::unique_ptr<Entry>& entry : opened)
            entries_.emplace_back(std::move(entry))->left_out_of = std::max<std::uint64_t>(generation_, 1);
        throw;
    }
    const std::scoped_lock lock(mutex_);
    ++generation_;
    std::ranges::move(opened, std::back_inserter(entries_));
    routes_ = std::move(routes);
    for (const std::unique_ptr<Entry>& entry : entries_) {
        if (entry->left_out_of == 0 && std::ranges::count(routes_[entry->route].entries, entry.get()) == 0)
            entry->left_out_of = generation_;
    }
}

void OutputSet::retire(std::uint64_t oldest_in_use) {
    for (const std::unique_ptr<Entry>& entry : entries_) {
        if (entry->left_out_of == 0 || entry->left_out_of > oldest_in_use || !entry->output) continue;
        if (TxTask* const task = entry->output->tx_task()) {
            TxCore& core = *tx_cores_[entry->tx_core];
            if (!std::exchange(entry->retiring, true)) core.retire(*task);
            if (entry->assisted || core.has(*task)) continue;
        }
        const std::scoped_lock lock(mutex_);
        close(*entry);
    }
}

void OutputSet::close(Entry& entry) const {
    entry.lost = entry.output->lost_later();
    entry.output.reset();
    if (!entry.files) context_.ports->drop_output(entry.name, entry.on_loss);
}

void OutputSet::add_figures(Summary& summary) const {
    const std::scoped_lock lock(mutex_);
    // For each route, by what happens on a loss.
    std::vector<std::map<OutputLoss, std::uint64_t>> lost_by(routes_.size());
    for (const std::unique_ptr<Entry>& entry : entries_) {
        const Route& route = routes_[entry->route];
        const Output::Lost lost = entry->output ? entry->output->lost_later() : entry->lost;
        Summary::Output output{
            .name = entry->name, .route = route.name, .up = entry->left_out_of == 0 && entry->output->is_up()};
        for (const OutputCounters& counters : entry->counters) {
            output.packets += counters.packets.value();
            output.bytes += counters.bytes.value();
            output.dropped += counters.dropped.value();
        }
        const std::uint64_t packets = std::min(lost.packets, output.packets);
        output.packets -= packets;
        output.dropped += packets;
        output.bytes -= std::min(lost.bytes, output.bytes);
        // Each output loses the last packets that it took, so in a mirror the longest loss covers the others.
        std::uint64_t& total = lost_by[entry->route][entry->on_loss];
        total = route.mirror ? std::max(total, packets) : total + packets;

        // One that a reload has brought back stays one line.
        const auto earlier = std::ranges::find_if(summary.outputs, [&](const Summary::Output& other) {
            return other.name == output.name && other.route == output.route && !other.up && generation_ != 0;
        });
        if (earlier == summary.outputs.end()) {
            summary.outputs.push_back(std::move(output));
        } else {
            *earlier = {output.name,
                        output.route,
                        earlier->packets + output.packets,
                        earlier->bytes + output.bytes,
                        earlier->dropped + output.dropped,
                        output.up};
        }
    }
    const auto lose = [](Summary::Packets& packets, std::uint64_t count) {
        count = std::min(count, packets.delivered);
        packets.delivered -= count;
        packets.dropped += count;
        return count;
    };
    for (std::size_t route = 0; route < routes_.size(); ++route) {
        for (const auto& [on_loss, count] : lost_by[route]) {
            if (!summary.routes.empty()) lose(summary.routes[route].packets, count);
            summary.drops[on_loss == OutputLoss::spread ? "output_down" : "output_failed"] +=
                lose(summary.packets, count);
        }
    }
}

}  // namespace ringway::detail
