#include "assembly/layout_text.hpp"

#include <fmt/core.h>

#include "assembly/crew.hpp"
#include "system/text.hpp"

namespace ringway::detail {
namespace {

std::string seat_line(std::string_view role, std::size_t index, const Pinning& pinning) {
    return fmt::format("  {:<10} CPU {}{}\n", fmt::format("{}{}", role, index), cpu_list_text(pinning.cpus),
                       pinning.shares_cpu ? ", shared" : "");
}

std::string listed(std::vector<std::string> names, const std::vector<std::string>& more = {}) {
    names.insert(names.end(), more.begin(), more.end());
    return names.empty() ? "none" : joined(names, ", ");
}

}  // namespace

std::string describe_layout(const Plan& plan, const Placement& placement, const StageSet& stages) {
    std::string text = fmt::format("inputs: {}\n", listed(plan.read.paths, plan.receive));
    for (std::size_t i = 0; i < placement.rx.size(); ++i) text += seat_line("rx", i, placement.rx[i]);

    const DispatchKey key = stages.dispatch_key();
    const std::string dealt = plan.dispatch == Dispatch::any ? "to any worker"
                                                             : fmt::format("by {} {}", key.outer ? "outer" : "inner",
                                                                           key.hosts ? "hosts" : "flow");
    std::size_t worker = 0;
    for (std::size_t hop = 0; hop < placement.hops.size(); ++hop) {
        text += fmt::format(
            "hop {}, stages: {}\n  {:<10} {} x {} of {} slots, bursts of {}, dealt {}\n", hop + 1,
            listed(stages.names_in(hop)), "rings", plan.dispatch == Dispatch::any ? 1 : placement.hops[hop].size(),
            ring_names[static_cast<std::size_t>(plan.ring)], grouped(plan.ring_size), plan.burst, dealt);
        for (const Pinning& pinning : placement.hops[hop]) text += seat_line("worker", worker++, pinning);
    }

    text += fmt::format("outputs: {}\n", listed(plan.main.write, plan.main.send));
    for (std::size_t i = 0; i < placement.tx.size(); ++i) text += seat_line("tx", i, placement.tx[i]);
    return text + fmt::format("each RX core has up to {} packets under way, and {} when full\n",
                              grouped(window_size(plan, placement)), plan.drops_when_full() ? "drops" : "waits");
}

}  // namespace ringway::detail
