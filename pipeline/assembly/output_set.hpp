// The outputs of a run, route by route. A reload makes a new generation of them, and keeps those that it names again.
#pragma once

#include <deque>
#include <memory>
#include <mutex>
#include <vector>

#include "assembly/plan.hpp"
#include "assembly/port_set.hpp"
#include "lcore/completion.hpp"
#include "lcore/tx_core.hpp"
#include "output/file_output.hpp"

namespace ringway::detail {

class OutputSet {
public:
    // A TX core sleeps unless it is writing, so a few serve many files.
    static constexpr std::size_t most_tx_cores = 8;

    struct Context {
        FileOutput::Settings file;  // but for what each route has of its own, and the blocks
        bool drops_when_full;
        PortSet* ports;
        std::span<Doorbell> receiver_bells;
        std::span<Doorbell> tx_bells;
        std::size_t file_cores;  // the first so many TX cores write files, and the last sends for DPDK ports
        Control* control;
    };

    // Opens them, and harms no file until begin().
    OutputSet(const Plan& plan, const Context& context);
    // For a pipeline that another program feeds.
    void add_embedded(std::unique_ptr<Output> output, std::string name);

    [[nodiscard]] bool needs_tx_core(std::size_t core) const;
    // The files that other cores may help with. These then last to the end of the run.
    std::vector<Output*> assisted();
    Completion::Outputs for_receiver(std::size_t receiver);
    // Gives the TX cores their work, and empties the files. Those that do not run are null.
    void begin(std::vector<TxCore*> tx_cores);

    // Throws with nothing changed. Afterwards each receiver is to be given for_receiver().
    void reload(const Plan& plan);
    [[nodiscard]] std::uint64_t generation() const noexcept { return generation_; }
    // Closes those that have been left out of every generation from `oldest_in_use` on.
    void retire(std::uint64_t oldest_in_use);

    // From any thread. Moves what outputs lost after taking it from `delivered` to `dropped`.
    void add_figures(Summary& summary) const;

private:
    struct Entry {
        std::string name;
        std::size_t route = 0;
        OutputLoss on_loss = OutputLoss::stop;
        std::optional<FileSettings> files;  // for a file
        FileOutput* file = nullptr;
        std::unique_ptr<Output> output;  // null once it is closed
        std::size_t tx_core = 0;
        std::deque<OutputCounters> counters;  // for each receiver
        bool assisted = false;
        std::uint64_t left_out_of = 0;  // the first generation without it; 0 while it is in use
        bool retiring = false;
        Output::Lost lost;  // once it is closed
    };

    struct Route {
        std::string name;
        bool mirror;
        std::vector<Entry*> entries;
        SpreadTable table;
    };

    using Entries = std::vector<std::unique_ptr<Entry>>;

    std::vector<Route> open_routes(const Plan& plan, Entries& opened) const;
    [[nodiscard]] Entry* kept(const RoutePlan& plan, std::size_t route, const std::string& name, bool is_file) const;
    std::unique_ptr<Entry> open_file(const RoutePlan& plan, const std::string& path, std::size_t files,
                                     std::size_t index) const;
    std::unique_ptr<Entry> open_port(const RoutePlan& plan, const std::string& name) const;
    void begin(Entry& entry);
    void close(Entry& entry) const;

    Context context_;
    std::vector<TxCore*> tx_cores_;
    std::uint64_t generation_ = 0;
    mutable std::mutex mutex_;  // guards the rest against add_figures()
    Entries entries_;
    std::vector<Route> routes_;
};

}  // namespace ringway::detail
