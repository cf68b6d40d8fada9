// A thread of the pipeline: a step that never waits, and the one loop that waits between steps.
#pragma once

#include <ringway/options.hpp>
#include <ringway/queues/wait.hpp>
#include <ringway/summary.hpp>

#include <chrono>

#include "lcore/pinning.hpp"

namespace ringway::detail {

class alignas(false_sharing_range) Core {
public:
    Core(Pinning pinning, Wait wait, Doorbell& bell);
    Core(const Core&) = delete;
    Core& operator=(const Core&) = delete;
    virtual ~Core() = default;

    // Runs until the core is done.
    void run() noexcept;
    // One step, metered. False if it found nothing to do.
    bool run_once() noexcept;

    [[nodiscard]] const Pinning& pinning() const noexcept { return pinning_; }
    // From any thread. Only where it ran, and how it spent its time.
    [[nodiscard]] Summary::Core figures() const;

protected:
    // False if it found nothing to do.
    virtual bool step() = 0;
    // How long it may sleep if no bell rings.
    [[nodiscard]] virtual std::chrono::nanoseconds longest_sleep(std::chrono::nanoseconds idle_for) const = 0;
    // When it must be running again, to the microsecond.
    [[nodiscard]] virtual Deadline next_due() const { return std::nullopt; }
    // Before it goes to sleep.
    virtual void on_drowsy() {}

    void set_done() noexcept { done_ = true; }
    // When this step began.
    [[nodiscard]] Clock::time_point now() const noexcept { return now_; }

private:
    bool metered_step() noexcept;
    void pause() noexcept;

    Pinning pinning_;
    Wait wait_;
    Waiter waiter_;
    Clock::time_point now_;
    Clock::time_point last_work_;
    bool done_ = false;
    Counter cpu_;
    Counter busy_nanoseconds_;
    Counter cpu_nanoseconds_;  // only on a shared CPU
    Counter yields_;
    Counter sleeps_;
};

}  // namespace ringway::detail
