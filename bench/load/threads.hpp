// Pinned threads that start together and work for a set time.
#pragma once

#include <ringway/queues/detail/platform.hpp>
#include <ringway/queues/detail/position.hpp>

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <vector>

namespace ringway::bench {

enum class Phase : std::uint8_t { ready, warm_up, timed, over };

// Written three times in a run, so polling it is a hit in the reader's own cache. Relaxed: it carries no data.
class alignas(detail::false_sharing_range) Signal {
public:
    [[nodiscard]] Phase now() const noexcept { return phase_.load(std::memory_order_relaxed); }
    void set(Phase phase) noexcept { phase_.store(phase, std::memory_order_relaxed); }

private:
    std::atomic<Phase> phase_{Phase::ready};
};

struct Job {
    int cpu = 0;
    std::function<void(const Signal&)> work;  // returns soon after Phase::over
};

struct Usage {
    double timed_seconds = 0;
    double cpu_seconds = 0;  // this and the next: all threads, warm-up included
    double context_switches = 0;
};

// Spends a fifth of `run_time` warming up. `wake`, if set, is called at the end, for jobs that may be asleep.
Usage run_threads(const std::vector<Job>& jobs, std::chrono::microseconds run_time,
                  const std::function<void()>& wake = {});

// What every contender does after a call that failed.
inline void wait_once(bool shares_cpu) noexcept {
    if (shares_cpu) {
        detail::cpu_yield();
    } else {
        detail::cpu_relax();
    }
}

}  // namespace ringway::bench
