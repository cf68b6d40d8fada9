// Runs cores on the EAL's lcores.
#pragma once

#include <chrono>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <string>

#include "lcore/core.hpp"
#include "system/control.hpp"

namespace ringway::detail {

class Launcher {
public:
    explicit Launcher(Control& control) : control_(&control) {}

    // Finds the core an idle lcore, or throws. Nothing runs until launch().
    void add(Core& core, std::string name);
    void launch();

    // True once every core is done.
    bool wait_for(std::chrono::nanoseconds timeout);
    void join();

private:
    struct Job {
        Launcher* launcher;
        Core* core;
        std::string name;
        unsigned lcore;
    };

    [[nodiscard]] bool is_idle(unsigned lcore) const;
    void run(const Job& job) noexcept;

    Control* control_;
    std::deque<Job> jobs_;
    std::mutex mutex_;
    std::condition_variable all_done_;
    std::size_t running_ = 0;
};

}  // namespace ringway::detail
