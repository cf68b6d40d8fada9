#include "load/threads.hpp"

#include <pthread.h>
#include <sys/resource.h>

#include <condition_variable>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <mutex>
#include <string>
#include <system_error>
#include <thread>

namespace ringway::bench {
namespace {

Usage usage_of_this_thread() {
    rusage usage{};
    getrusage(RUSAGE_THREAD, &usage);
    timespec cpu{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &cpu);
    return {.cpu_seconds = static_cast<double>(cpu.tv_sec) + (static_cast<double>(cpu.tv_nsec) / 1e9),
            .context_switches = static_cast<double>(usage.ru_nvcsw + usage.ru_nivcsw)};
}

class ThreadGroup {
public:
    ThreadGroup() = default;
    ThreadGroup(const ThreadGroup&) = delete;
    ThreadGroup& operator=(const ThreadGroup&) = delete;
    ~ThreadGroup() { signal_.set(Phase::over); }

    void add(const Job& job) {
        threads_.emplace_back([this, &job] { run_job(job); });
        cpu_set_t mask;
        CPU_ZERO(&mask);
        CPU_SET(job.cpu, &mask);
        if (const int error = pthread_setaffinity_np(threads_.back().native_handle(), sizeof mask, &mask)) {
            throw std::system_error(error, std::generic_category(), "cannot use CPU " + std::to_string(job.cpu));
        }
    }

    Usage run(std::chrono::microseconds run_time, const std::function<void()>& wake) {
        await(started_);
        began_ = true;
        signal_.set(Phase::warm_up);
        std::this_thread::sleep_for(run_time / 5);
        const auto start = std::chrono::steady_clock::now();
        signal_.set(Phase::timed);
        std::this_thread::sleep_for(run_time * 4 / 5);
        signal_.set(Phase::over);
        const std::chrono::duration<double> timed = std::chrono::steady_clock::now() - start;
        if (wake) wake();
        await(finished_);
        usage_.timed_seconds = timed.count();
        return usage_;
    }

private:
    void run_job(const Job& job) {
        arrive(started_, {}, {});
        while (signal_.now() == Phase::ready) detail::cpu_yield();
        // Once the run has begun every job runs, however late: another may be waiting for its part in the ending.
        if (!began_) return arrive(finished_, {}, {});
        const Usage before = usage_of_this_thread();
        job.work(signal_);
        arrive(finished_, before, usage_of_this_thread());
    }

    void arrive(std::size_t& count, const Usage& before, const Usage& after) {
        const std::lock_guard lock(mutex_);
        usage_.cpu_seconds += after.cpu_seconds - before.cpu_seconds;
        usage_.context_switches += after.context_switches - before.context_switches;
        ++count;
        changed_.notify_one();
    }

    // A thread that spins behind a pre-empted one is free within a few time slices. One that is not, never
    // will be, and can be neither joined nor left running beside later measurements.
    void await(const std::size_t& count) {
        std::unique_lock lock(mutex_);
        if (changed_.wait_for(lock, std::chrono::minutes(1), [&] { return count == threads_.size(); })) return;
        std::fputs("\nringway bench: a thread has been stuck in one call for a minute; giving up\n", stderr);
        std::_Exit(1);
    }

    Signal signal_;
    std::atomic<bool> began_{false};
    std::mutex mutex_;
    std::condition_variable changed_;
    std::size_t started_ = 0;
    std::size_t finished_ = 0;
    Usage usage_;
    std::vector<std::jthread> threads_;  // last, so that they are joined before the rest goes
};

}  // namespace

Usage run_threads(const std::vector<Job>& jobs, std::chrono::microseconds run_time, const std::function<void()>& wake) {
    ThreadGroup group;
    for (const Job& job : jobs) group.add(job);
    return group.run(run_time, wake);
}

}  // namespace ringway::bench
