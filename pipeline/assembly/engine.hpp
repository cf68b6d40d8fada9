// What lies behind Pipeline: takes a plan through its checks, its start and its end, in an order that
// touches no output until all else is known to be good.
#pragma once

#include <memory>
#include <optional>

#include "assembly/core_set.hpp"
#include "assembly/input_set.hpp"
#include "assembly/output_set.hpp"
#include "assembly/port_set.hpp"

namespace ringway::detail {

class Engine {
public:
    // Checks the configuration, and nothing outside it.
    explicit Engine(Plan plan);

    // For --check: tries the stages on a link type without opening a port or a pipe, and describes the layout.
    std::string check();
    [[nodiscard]] bool writes_stdout();

    // Checks the inputs and ports, and says what the EAL must provide for them, if they need it.
    EalNeeds prepare();
    [[nodiscard]] bool needs_eal() const { return plan_.embedded || ports_.needs_eal(); }
    void start();
    // Takes the routes' selections and outputs from `plan`, which differs in nothing else from the one that it runs.
    // Throws with nothing changed.
    void reload(const Plan& plan);
    bool wait_for_end(std::chrono::nanoseconds timeout);
    Summary finish();
    [[nodiscard]] Summary summary() const;
    [[nodiscard]] bool running() const noexcept { return state_ == State::running; }

    std::size_t feed(std::span<rte_mbuf* const> mbufs);
    std::size_t collect(std::span<rte_mbuf*> mbufs);

private:
    enum class State : std::uint8_t { checked, prepared, starting, running, finished };

    [[nodiscard]] std::size_t file_cores() const noexcept;
    [[nodiscard]] Placement place() const;
    void check_files(const Plan& plan);
    void check_link_types(const Plan& plan) const;
    void open_captures();
    void open_outputs();
    [[nodiscard]] bool assists() const noexcept;
    [[nodiscard]] bool assists_in_writing() const noexcept;
    void report_losses();
    void point_to_match();

    Plan plan_;
    Control own_control_;
    Control& control_;
    InputSet inputs_;
    StageSet stages_;
    PortSet ports_;
    Placement placement_;
    Layout layout_;

    std::optional<RunState> run_;
    std::optional<OutputSet> outputs_;
    ReturnOutput* returns_ = nullptr;
    std::optional<CoreSet> cores_;
    Launcher launcher_;

    State state_ = State::checked;
    Clock::time_point began_;
    std::atomic<double> final_seconds_{0};
    std::atomic<std::uint64_t> leaked_{0};
};

}  // namespace ringway::detail
