#include "lcore/launcher.hpp"

#include <pthread.h>
#include <rte_launch.h>
#include <rte_lcore.h>

namespace ringway::detail {

bool Launcher::is_idle(unsigned lcore) const {
    return lcore < RTE_MAX_LCORE && rte_lcore_is_enabled(lcore) != 0 && lcore != rte_get_main_lcore() &&
           rte_eal_get_lcore_state(lcore) == WAIT && std::ranges::find(jobs_, lcore, &Job::lcore) == jobs_.end();
}

Launcher::~Launcher() {
    set_gate(Gate::cancelled);
    for (Job& job : jobs_) {
        if (job.thread.joinable()) job.thread.join();
    }
}

unsigned Launcher::lcore_for(const Core& core, const std::string& name) const {
    unsigned lcore = core.pinning().lcore.value_or(0);
    if (!core.pinning().lcore) {
        while (lcore < RTE_MAX_LCORE && !is_idle(lcore)) ++lcore;
    }
    if (!is_idle(lcore))
        refuse("{} cannot have lcore {}: it must be an idle worker lcore of the EAL, named once", name, lcore);
    return lcore;
}

void Launcher::add(Core& core, std::string name) {
    const unsigned lcore = on_lcores_ ? lcore_for(core, name) : 0;
    Job& job = jobs_.emplace_back(Job{this, &core, std::move(name), lcore});
    if (on_lcores_) return;
    job.thread = std::thread([this, &job] {
        pin(job);
        std::unique_lock lock(mutex_);
        gate_changed_.wait(lock, [this] { return gate_ != Gate::closed; });
        if (gate_ == Gate::cancelled) return;
        lock.unlock();
        run(job);
    });
}

void Launcher::set_gate(Gate gate) {
    {
        const std::scoped_lock lock(mutex_);
        gate_ = gate;
    }
    gate_changed_.notify_all();
}

void Launcher::launch() {
    running_ = jobs_.size();
    if (!on_lcores_) return set_gate(Gate::open);
    for (Job& job : jobs_) {
        const auto entry = [](void* argument) {
            const Job& its_job = *static_cast<const Job*>(argument);
            its_job.launcher->pin(its_job);
            its_job.launcher->run(its_job);
            return 0;
        };
        rte_eal_remote_launch(entry, &job, job.lcore);
    }
}

void Launcher::pin(const Job& job) noexcept {
    const std::vector<unsigned>& cpus = job.core->pinning().cpus;
    if (cpus.empty()) return;
    rte_cpuset_t set;
    CPU_ZERO(&set);
    for (const unsigned cpu : cpus) CPU_SET(cpu, &set);
    if ((on_lcores_ ? rte_thread_set_affinity(&set) : pthread_setaffinity_np(pthread_self(), sizeof set, &set)) != 0)
        control_->report_and_stop(fmt::format("cannot pin {} to CPU {}", job.name, cpus[0]));
}

void Launcher::run(const Job& job) noexcept {
    if (!job.core->pinning().cpus.empty()) pthread_setname_np(pthread_self(), ("rw-" + job.name).c_str());
    job.core->run();
    const std::scoped_lock lock(mutex_);
    ended_ = Clock::now();
    if (--running_ == 0) all_done_.notify_all();
}

bool Launcher::wait_for(std::chrono::nanoseconds timeout) {
    std::unique_lock lock(mutex_);
    return all_done_.wait_for(lock, timeout, [this] { return running_ == 0; });
}

Clock::time_point Launcher::join() {
    // rte_eal_wait_lcore spins, perhaps on a CPU that a core needs.
    while (!wait_for(std::chrono::hours(1))) {
    }
    for (Job& job : jobs_) {
        if (job.thread.joinable()) job.thread.join();
        while (on_lcores_ && rte_eal_get_lcore_state(job.lcore) != WAIT) cpu_yield();
    }
    jobs_.clear();
    return ended_;
}

}  // namespace ringway::detail
