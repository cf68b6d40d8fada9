// The work that a pipeline is given, and the cores that it has for it.
#pragma once

#include "dispatch/channel.hpp"
#include "method/sample.hpp"
#include "pipeline/captures.hpp"
#include "pipeline/metrics.hpp"

#include <ringway/queues/wait.hpp>

#include <chrono>
#include <cstdint>
#include <optional>
#include <vector>

namespace ringway::bench {

enum class Source : std::uint8_t { replay, net_null };
enum class Work : std::uint8_t { read, swap_addresses, count_flows };

struct Layout {
    Source source = Source::replay;
    CaptureKind traffic;
    double million_a_second = 0;  // of a replay; 0 for top speed
    Work work = Work::read;
    std::uint64_t cycles = 0;  // spent on each packet after it is read

    std::size_t rx_cores = 1;
    std::size_t workers = 1;
    std::optional<std::size_t> burst;  // none: the program's default
    detail::RingKind ring = detail::RingKind::lanes;
    Wait wait = Wait::adaptive;
    classic::CommitWait commit_wait = classic::CommitWait::yield;

    // The rivals' mempool.
    const char* pool_driver = "ring_mp_mc";
    bool pool_cache = true;

    std::vector<int> cpus;
    std::chrono::microseconds run_time{};

    [[nodiscard]] bool shares_cpu() const { return rx_cores + workers > cpus.size(); }

    // Where CPUs are short, RX cores keep theirs to themselves as long as that leaves one for the workers.
    [[nodiscard]] int rx_cpu(std::size_t index) const { return cpus[index % cpus.size()]; }
    [[nodiscard]] int worker_cpu(std::size_t index) const {
        const std::size_t first = std::min(rx_cores, cpus.size() - 1);
        return cpus[first + (index % (cpus.size() - first))];
    }
};

// The real pipeline, in this process. Throws unless every packet is accounted for.
Sample run_ringway(const Layout& layout, Captures& captures);

// The same job from net_null to net_null, written as DPDK's samples are.
Sample run_on_one_core(const Layout& layout);
Sample run_textbook(const Layout& layout);
Sample run_distributor(const Layout& layout);

}  // namespace ringway::bench
