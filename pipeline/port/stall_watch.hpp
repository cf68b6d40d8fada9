// Tells a port that is slow from one that has stopped taking packets.
#pragma once

#include <ringway/queues/wait.hpp>

#include <string>

#include "system/control.hpp"

namespace ringway::detail {

class StallWatch {
public:
    // Without `waits`, a port may be full for any time: its packets are dropped, and the run goes on.
    StallWatch(std::string port, Control& control, bool waits)
        : port_(std::move(port)), control_(&control), waits_(waits) {}

    void took_some() noexcept { refusals_ = 0; }

    void took_none() {
        if (!waits_ && !control_->stopping()) return;
        if (refusals_++ == 0) since_ = Clock::now();
        // Counting the tries keeps a process that was suspended from giving up when it resumes.
        const auto patience = std::chrono::seconds(control_->stopping() ? 1 : 10);
        if (!control_->abandoning() && (refusals_ < 500 || Clock::now() - since_ < patience)) return;
        given_up_ = true;
        if (waits_)
            control_->report_and_stop(fmt::format("{} has stopped taking packets; check its link and its peer", port_));
    }

    [[nodiscard]] bool given_up() const noexcept { return given_up_; }

private:
    std::string port_;
    Control* control_;
    bool waits_;
    bool given_up_ = false;
    std::uint64_t refusals_ = 0;
    Clock::time_point since_;
};

}  // namespace ringway::detail
