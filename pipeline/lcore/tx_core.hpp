// A TX core: does the slow part of some outputs.
#pragma once

#include <atomic>
#include <mutex>
#include <utility>
#include <vector>

#include "lcore/core.hpp"
#include "lcore/run_state.hpp"
#include "output/output.hpp"

namespace ringway::detail {

class TxCore final : public Core {
public:
    TxCore(Pinning pinning, Wait wait, Doorbell& bell, const RunState& run)
        : Core(std::move(pinning), wait, bell), bell_(&bell), run_(&run) {}

    // From any thread. A task is retired once nothing more is offered to its output; it is then worked off and
    // finished. add() is false if the core has ended.
    bool add(TxTask& task) { return order({&task, false}); }
    void retire(TxTask& task) { order({&task, true}); }
    // False once that task is finished.
    [[nodiscard]] bool has(const TxTask& task) const;

    [[nodiscard]] std::uint64_t packets() const noexcept { return packets_.value(); }
    [[nodiscard]] std::uint64_t bytes() const noexcept { return bytes_.value(); }

private:
    struct Job {
        TxTask* task;
        bool retiring;
    };

    bool order(Job job);
    void take_orders();
    bool step() override;
    [[nodiscard]] std::chrono::nanoseconds longest_sleep(std::chrono::nanoseconds /*idle_for*/) const override {
        return blocked_ ? std::chrono::microseconds(50) : std::chrono::milliseconds(100);
    }

    Doorbell* bell_;
    const RunState* run_;
    std::vector<Job> jobs_;
    bool blocked_ = false;
    Counter packets_;
    Counter bytes_;

    std::atomic<bool> has_orders_{false};
    mutable std::mutex mutex_;  // guards the rest
    std::vector<const TxTask*> unfinished_;
    std::vector<Job> orders_;
    bool ended_ = false;
};

}  // namespace ringway::detail
