// What lies behind Pipeline: takes a plan through its checks, its start and its end, in an order that
// touches no output until all else is known to be good.
#pragma once

#include <deque>
#include <memory>
#include <optional>

#include "assembly/crew.hpp"
#include "assembly/port_set.hpp"
#include "input/replay.hpp"
#include "output/file_output.hpp"
#include "port/dpdk/embedded.hpp"

namespace ringway::detail {

class Engine {
public:
    // Checks the configuration, and nothing outside it.
    explicit Engine(Plan plan);

    // For --check: tries the stages on a link type without opening a port or a pipe, and describes the layout.
    std::string check();
    [[nodiscard]] bool writes_stdout();

    // Checks the inputs and ports, and says what the EAL must provide for them.
    EalNeeds prepare();
    void start();
    bool wait_for_end(std::chrono::nanoseconds timeout);
    Summary finish();
    [[nodiscard]] Summary summary() const;
    [[nodiscard]] bool running() const noexcept { return state_ == State::running; }

    std::size_t feed(std::span<rte_mbuf* const> mbufs);
    std::size_t collect(std::span<rte_mbuf*> mbufs);

private:
    enum class State : std::uint8_t { checked, prepared, starting, running, finished };

    [[nodiscard]] Placement place() const;
    void check_files();
    void open_replays();
    void expect(LinkType link_type);
    std::vector<std::vector<Input*>> deal_inputs();
    std::vector<std::vector<TxTask*>> open_outputs();
    void report_losses();

    Plan plan_;
    Control own_control_;
    Control& control_;
    CaptureNotes notes_;
    CaptureSet captures_;
    StageSet stages_;
    PortSet ports_;
    Placement placement_;

    Replay::Preview preview_;
    std::vector<std::unique_ptr<Input>> replays_;  // for each RX core that has files
    FeedInput feed_;
    std::optional<Fabric> fabric_;
    std::vector<std::unique_ptr<Output>> outputs_;
    std::vector<FileOutput*> files_;
    ReturnOutput* returns_ = nullptr;
    std::optional<Crew> crew_;
    Launcher launcher_;

    State state_ = State::checked;
    Clock::time_point began_;
    std::atomic<double> final_seconds_{0};
    std::atomic<std::uint64_t> leaked_{0};
};

}  // namespace ringway::detail
