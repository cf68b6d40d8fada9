// Runs the shipped pipeline, and reads its own counters before and after the timed part.
#include "assembly/pipeline_access.hpp"
#include "pipeline/dpdk.hpp"
#include "pipeline/layout.hpp"

#include <rte_cycles.h>

#include <thread>

namespace ringway::bench {
namespace {

std::string stage_for(const Layout& layout) {
    if (layout.work == Work::read) return fmt::format("burn cycles={}", layout.cycles);
    return layout.work == Work::swap_addresses ? "mac" : "flows out=/dev/null";
}

detail::Plan plan_for(const Layout& layout, Captures& captures) {
    detail::Plan plan{.main = {.stages = {stage_for(layout)}},
                      .ring = layout.ring,
                      .wait = layout.wait,
                      .commit_wait = layout.commit_wait,
                      .drop_when_full = false};
    if (layout.burst) plan.burst = *layout.burst;
    if (layout.workers == 0) plan.workers = 0;
    for (std::size_t i = 0; i < layout.rx_cores; ++i) plan.rx_cores.push_back(layout.rx_cpu(i));
    for (std::size_t i = 0; i < layout.workers; ++i) plan.worker_cores.push_back(layout.worker_cpu(i));

    if (layout.source == Source::replay) {
        plan.read.paths.assign(layout.rx_cores, captures.generated(layout.traffic).path);
        plan.read.loops = 0;
        if (layout.million_a_second != 0) plan.rate = {detail::Rate::Kind::packets, layout.million_a_second * 1e6};
    } else {
        plan.receive = plan.main.send = {fmt::format("net_null0,size={}", layout.traffic.size)};
        plan.ports.on_pool = [size = layout.traffic.size](rte_mempool& pool) { fill_with_packets(pool, size); };
    }
    return plan;
}

void add_core(const Summary::Core& before, const Summary::Core& after, double seconds, Sample& sample) {
    const auto set = [&](const char* name, double value) { sample.metrics[after.name + "." + name] = value; };
    const auto packets = static_cast<double>(after.packets - before.packets);
    const double busy = after.busy_seconds - before.busy_seconds;
    set(metric::mpps, packets / seconds / 1e6);
    set(metric::gbps, static_cast<double>(after.bytes - before.bytes) * 8 / seconds / 1e9);
    set(metric::cycles, busy * static_cast<double>(rte_get_tsc_hz()) / std::max(packets, 1.0));
    set(metric::busy, std::min(1.0, busy / seconds));
    set(metric::core_yields, static_cast<double>(after.yields - before.yields) * 1000 / std::max(packets, 1.0));
    if (after.role == "worker") set(metric::handoff_us, after.handoff_ns / 1000);
}

void check_accounts(const Summary& end) {
    if (!end.errors.empty()) throw std::runtime_error(end.errors.front());
    if (end.packets.delivered != end.packets.received || end.buffers_leaked != 0) {
        detail::fail("{} packets were received and {} delivered, and {} buffers leaked", end.packets.received,
                     end.packets.delivered, end.buffers_leaked);
    }
}

}  // namespace

Sample run_ringway(const Layout& layout, Captures& captures) {
    need_eal();
    Pipeline pipeline = detail::PipelineAccess::make(plan_for(layout, captures));
    pipeline.start();
    std::this_thread::sleep_for(layout.run_time / 5);
    const Summary before = pipeline.summary();
    std::this_thread::sleep_for(layout.run_time * 4 / 5);
    const Summary after = pipeline.summary();
    check_accounts(pipeline.finish());

    const double seconds = after.seconds - before.seconds;
    const double rate = static_cast<double>(after.packets.delivered - before.packets.delivered) / seconds;
    Sample sample{.metrics = {{metric::mpps, rate / 1e6}}, .stalled = rate < stalled_below};
    for (std::size_t i = 0; i < after.cores.size(); ++i) add_core(before.cores[i], after.cores[i], seconds, sample);
    return sample;
}

}  // namespace ringway::bench
