#include "lcore/tx_core.hpp"

namespace ringway::detail {

bool TxCore::order(Job job) {
    const std::scoped_lock lock(mutex_);
    if (ended_) return false;
    orders_.push_back(job);
    if (!job.retiring) unfinished_.push_back(job.task);
    has_orders_.store(true, std::memory_order_relaxed);
    bell_->ring();
    return true;
}

bool TxCore::has(const TxTask& task) const {
    const std::scoped_lock lock(mutex_);
    return std::ranges::count(unfinished_, &task) != 0;
}

void TxCore::take_orders() {
    const std::scoped_lock lock(mutex_);
    has_orders_.store(false, std::memory_order_relaxed);
    for (const Job& job : std::exchange(orders_, {})) {
        if (!job.retiring) jobs_.push_back(job);
        if (const auto known = std::ranges::find(jobs_, job.task, &Job::task); known != jobs_.end()) *known = job;
    }
}

bool TxCore::step() {
    // Asked first: steps that then find nothing have seen all that there will be.
    const bool drained = run_->drained();
    if (has_orders_.load(std::memory_order_relaxed)) take_orders();
    bool worked = false;
    blocked_ = false;
    std::erase_if(jobs_, [&](const Job& job) {
        const TxTask::Work work = job.task->step();
        packets_.add(work.packets);
        bytes_.add(work.bytes);
        worked = worked || work.state == TxTask::State::worked;
        blocked_ = blocked_ || work.state == TxTask::State::blocked;
        const bool ends = (job.retiring || drained) && work.state == TxTask::State::idle;
        if (!ends) return false;
        job.task->finish();
        const std::scoped_lock lock(mutex_);
        std::erase(unfinished_, job.task);
        return true;
    });
    if (!drained || !jobs_.empty()) return worked;
    const std::scoped_lock lock(mutex_);
    ended_ = orders_.empty();
    if (ended_) set_done();
    return true;
}

}  // namespace ringway::detail
