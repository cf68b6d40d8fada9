// Runs each core on a thread: an lcore of the EAL where DPDK's ports or the caller need that, or else one of its own.
#pragma once

#include <chrono>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <string>
#include <thread>

#include "lcore/core.hpp"
#include "system/control.hpp"

namespace ringway::detail {

class Launcher {
public:
    Launcher(bool on_lcores, Control& control) : on_lcores_(on_lcores), control_(&control) {}
    Launcher(const Launcher&) = delete;
    Launcher& operator=(const Launcher&) = delete;
    ~Launcher();

    // Finds the core an idle lcore or makes its thread, or throws. Nothing runs until launch().
    void add(Core& core, std::string name);
    void launch();

    // True once every core is done.
    bool wait_for(std::chrono::nanoseconds timeout);
    // Returns when the last was done.
    Clock::time_point join();

private:
    struct Job {
        Launcher* launcher;
        Core* core;
        std::string name;
        unsigned lcore = 0;
        std::thread thread = {};
    };

    enum class Gate : std::uint8_t { closed, open, cancelled };

    [[nodiscard]] bool is_idle(unsigned lcore) const;
    [[nodiscard]] unsigned lcore_for(const Core& core, const std::string& name) const;
    void pin(const Job& job) noexcept;
    void run(const Job& job) noexcept;
    void set_gate(Gate gate);

    bool on_lcores_;
    Control* control_;
    std::deque<Job> jobs_;
    std::mutex mutex_;
    std::condition_variable gate_changed_;
    std::condition_variable all_done_;
    Gate gate_ = Gate::closed;
    std::size_t running_ = 0;
    Clock::time_point ended_;
};

}  // namespace ringway::detail
