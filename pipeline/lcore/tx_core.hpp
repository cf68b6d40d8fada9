// A TX core: does the slow part of some outputs.
#pragma once

#include <vector>

#include "lcore/core.hpp"
#include "lcore/fabric.hpp"
#include "output/output.hpp"

namespace ringway::detail {

class TxCore final : public Core {
public:
    TxCore(Pinning pinning, Wait wait, Doorbell& bell, std::vector<TxTask*> tasks, const Fabric& fabric)
        : Core(std::move(pinning), wait, bell), tasks_(std::move(tasks)), fabric_(&fabric) {}

private:
    bool step() override {
        // Asked first: steps that then find nothing have seen all that there will be.
        const bool drained = fabric_->drained();
        bool worked = false;
        blocked_ = false;
        for (TxTask* task : tasks_) {
            const TxTask::Work work = task->step();
            packets_.add(work.packets);
            bytes_.add(work.bytes);
            worked = worked || work.state == TxTask::State::worked;
            blocked_ = blocked_ || work.state == TxTask::State::blocked;
        }
        if (worked || blocked_ || !drained) return worked;
        for (TxTask* task : tasks_) task->finish();
        set_done();
        return true;
    }

    [[nodiscard]] std::chrono::nanoseconds longest_sleep(std::chrono::nanoseconds /*idle_for*/) const override {
        return blocked_ ? std::chrono::microseconds(50) : std::chrono::milliseconds(100);
    }

    std::vector<TxTask*> tasks_;
    const Fabric* fabric_;
    bool blocked_ = false;
};

}  // namespace ringway::detail
