#include "counters/tables.hpp"

#include <fmt/core.h>

#include "counters/rates.hpp"
#include "system/text.hpp"

namespace ringway::detail {
namespace {

// "3 this, 4 that", without those that are 0.
std::string counts_text(const Summary::Counts& counts) {
    std::string text;
    for (const auto& [name, count] : counts) {
        if (count != 0) text += fmt::format("{}{} {}", text.empty() ? "" : ", ", grouped(count), name);
    }
    return printable(text);
}

std::string totals_text(const Summary& summary) {
    const Summary::Packets& packets = summary.packets;
    return fmt::format("{} received in {:.2f} s: {} delivered, {} filtered, {} dropped", grouped(packets.received),
                       summary.seconds, grouped(packets.delivered), grouped(packets.filtered),
                       grouped(packets.dropped));
}

std::string ports_text(const Summary& summary) {
    std::string text;
    for (const Summary::Port& port : summary.ports) {
        const std::string missed = counts_text(port.missed);
        text += fmt::format("{}: link {}, missed {}\n", printable(port.name), port.link_up ? "up" : "down",
                            missed.empty() ? "none" : missed);
    }
    return text;
}

// In short lines: what passes the terminal's edge is cut off, and the losses must not be.
std::string progress_text(const Summary& summary, const Summary& before) {
    const Summary::Packets& packets = summary.packets;
    const Rates rates =
        rates_of({.packets = packets.received, .bytes = summary.bytes}, summary.seconds - before.seconds,
                 {.packets = before.packets.received, .bytes = before.bytes});
    std::string text = fmt::format("{} received in {:.0f} s, now at {:.2f} Mpps and {:.2f} Gbit/s\n",
                                   grouped(packets.received), summary.seconds, rates.mpps, rates.gbps);
    text += fmt::format("{} delivered, {} filtered, {} dropped\n", grouped(packets.delivered),
                        grouped(packets.filtered), grouped(packets.dropped));
    return packets.dropped != 0 ? text + fmt::format("drops: {}\n", counts_text(summary.drops)) : text;
}

std::string cores_text(const Summary& summary, const Summary& before) {
    constexpr auto row = "{:<9} {:>4}{:1} {:>14} {:>7} {:>7} {:>5} {:>11}\n";
    std::string text = fmt::format(row, "core", "cpu", "", "packets", "Mpps", "Gbit/s", "busy", "yields");
    for (std::size_t i = 0; i < summary.cores.size(); ++i) {
        const Summary::Core& core = summary.cores[i];
        const Rates rates = rates_of(core, summary.seconds - before.seconds,
                                     i < before.cores.size() ? before.cores[i] : Summary::Core{});
        text += fmt::format(row, core.name, core.cpu, core.shares_cpu ? "*" : "", grouped(core.packets),
                            fmt::format("{:.2f}", rates.mpps), fmt::format("{:.2f}", rates.gbps),
                            fmt::format("{:.0f}%", rates.busy * 100), grouped(core.yields));
    }
    if (std::ranges::any_of(summary.cores, &Summary::Core::shares_cpu)) text += "* shares its CPU\n";
    return text;
}

std::string rings_text(const Summary& summary) {
    constexpr auto row = "{:<12} {:>9} {:>9} {:>11} {:>11}\n";
    std::string text = fmt::format(row, "ring into", "slots", "fill", "high water", "stalls");
    for (const Summary::Ring& ring : summary.rings) {
        text += fmt::format(row, ring.name, grouped(ring.capacity), grouped(ring.fill), grouped(ring.high_water),
                            grouped(ring.stalls));
    }
    return text;
}

std::string notes_text(const Summary& summary) {
    std::string text;
    for (std::size_t i = 0; summary.hops.size() > 1 && i < summary.hops.size(); ++i) {
        const Summary::Hop& hop = summary.hops[i];
        text += fmt::format("hop {} ({}): {} packets, {:.0f}% busy{}\n", i + 1,
                            hop.stages.empty() ? "no stages" : printable(joined(hop.stages, ", ")),
                            grouped(hop.packets), hop.busy * 100, hop.bottleneck ? ", the bottleneck" : "");
    }
    const auto add = [&text](const std::string& name, const Summary::Counts& counts) {
        if (const std::string list = counts_text(counts); !list.empty())
            text += fmt::format("{}: {}\n", printable(name), list);
    };
    for (const Summary::Stage& stage : summary.stages) add(stage.name, stage.counters);
    add("parser", summary.parser);
    add("buffers", {{"leaked", summary.buffers_leaked}});
    return text;
}

}  // namespace

std::string closing_text(const Summary& summary) {
    const bool stalled = std::ranges::any_of(summary.rings, [](const Summary::Ring& ring) { return ring.stalls != 0; });
    const std::string reasons = summary.packets.dropped != 0 ? fmt::format(" ({})", counts_text(summary.drops)) : "";
    return cores_text(summary, {}) + "\n" + (stalled ? rings_text(summary) + "\n" : "") + notes_text(summary) +
           totals_text(summary) + reasons + "\n" + ports_text(summary);
}

std::string live_text(const Summary& summary, const Summary& before) {
    return progress_text(summary, before) + ports_text(summary) + "\n" + cores_text(summary, before) + "\n" +
           rings_text(summary);
}

}  // namespace ringway::detail
