// A progress bar on stderr, if that is a terminal. It is drawn between runs, never during one.
#pragma once

#include <chrono>
#include <cstddef>
#include <string>

namespace ringway::bench {

class Progress {
public:
    explicit Progress(std::size_t steps);
    Progress(const Progress&) = delete;
    Progress& operator=(const Progress&) = delete;
    ~Progress() { clear(); }

    void begin_step(const std::string& label);
    void clear() const;

private:
    using Clock = std::chrono::steady_clock;

    std::size_t steps_;
    std::size_t done_ = 0;
    bool shown_;
    Clock::time_point start_ = Clock::now();
    Clock::time_point drawn_;
};

}  // namespace ringway::bench
