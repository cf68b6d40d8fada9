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

// In the largest unit of which there is at least one. Each is a thousand of the one before.
std::string scaled(double amount, std::initializer_list<std::string_view> units) {
    const auto* unit = units.begin();
    for (; amount >= 1000 && unit + 1 != units.end(); ++unit) amount /= 1000;
    return fmt::format("{:.{}f} {}", amount, unit == units.begin() || amount >= 100 ? 0 : amount >= 10 ? 1 : 2, *unit);
}

// A column keeps its unit, so a small rate gets more decimals.
std::string rate_text(double rate) {
    int decimals = 2;
    for (double least = 0.1; rate > 0 && rate < least && decimals < 5; least /= 10) ++decimals;
    return fmt::format("{:.{}f}", rate, decimals);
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
    std::string text = fmt::format("{} received in {:.0f} s, now at {} and {}\n", grouped(packets.received),
                                   summary.seconds, scaled(rates.mpps * 1e6, {"pps", "kpps", "Mpps"}),
                                   scaled(rates.gbps * 1e9, {"bit/s", "kbit/s", "Mbit/s", "Gbit/s"}));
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
                            rate_text(rates.mpps), rate_text(rates.gbps), fmt::format("{:.0f}%", rates.busy * 100),
                            grouped(core.yields));
    }
    if (std::ranges::any_of(summary.cores, &Summary::Core::shares_cpu)) text += "* shares its CPU\n";
    return text;
}

// Only where a core did more than its role says.
std::string sharing_text(const Summary& summary) {
    const auto did_both = [](const Summary::Core& core) { return core.received != 0 && core.staged != 0; };
    if (std::ranges::none_of(summary.cores, did_both)) return "";
    constexpr auto row = "{:<9} {:>14} {:>5} {:>14} {:>5} {:>7} {:>9}\n";
    const auto share = [&summary](double seconds) {
        return fmt::format("{:.0f}%", std::min(seconds / summary.seconds, 1.0) * 100);
    };
    std::string text = fmt::format(row, "work of", "receiving", "time", "stages", "time", "writing", "moves");
    for (const Summary::Core& core : summary.cores) {
        if (core.role == "tx") continue;
        text += fmt::format(row, core.name, grouped(core.received), share(core.receive_seconds), grouped(core.staged),
                            share(core.stage_seconds), share(core.output_seconds), grouped(core.moves));
    }
    return text + "\n";
}

std::string routes_text(const Summary& summary) {
    std::string text;
    if (!summary.routes.empty()) {
        constexpr auto row = "{:<15} {:>14} {:>14} {:>14} {:>14}\n";
        text = fmt::format(row, "route", "selected", "delivered", "filtered", "dropped");
        for (const auto& [name, packets] : summary.routes) {
            text += fmt::format(row, printable(name), grouped(packets.received), grouped(packets.delivered),
                                grouped(packets.filtered), grouped(packets.dropped));
        }
        text += "\n";
    }
    if (summary.outputs.size() < (summary.routes.empty() ? 2 : 1)) return text;
    constexpr auto row = "{:>14} {:>17} {:>11}  {:<5} {}\n";
    text += fmt::format(row, "packets", "bytes", "dropped", "state", "output");
    for (const Summary::Output& output : summary.outputs) {
        text += fmt::format(row, grouped(output.packets), grouped(output.bytes), grouped(output.dropped),
                            output.up ? "up" : "down",
                            printable(output.route.empty() ? output.name : output.route + ": " + output.name));
    }
    return text + "\n";
}

std::string latency_text(const Summary& summary) {
    const Summary::Latency& latency = summary.latency;
    if (latency.p50_ns == 0) return "";
    const auto time = [](std::uint64_t nanoseconds) {
        return scaled(static_cast<double>(nanoseconds), {"ns", "us", "ms", "s"});
    };
    return fmt::format("from receiving to leaving: p50 {}, p99 {}, p99.9 {}\n", time(latency.p50_ns),
                       time(latency.p99_ns), time(latency.p999_ns));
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
    for (const Summary::Stage& stage : summary.stages)
        add(stage.route.empty() ? stage.name : stage.route + ": " + stage.name, stage.counters);
    add("parser", summary.parser);
    add("buffers", {{"leaked", summary.buffers_leaked}});
    return text;
}

}  // namespace

std::string closing_text(const Summary& summary) {
    const bool stalled = std::ranges::any_of(summary.rings, [](const Summary::Ring& ring) { return ring.stalls != 0; });
    const std::string reasons = summary.packets.dropped != 0 ? fmt::format(" ({})", counts_text(summary.drops)) : "";
    return cores_text(summary, {}) + "\n" + sharing_text(summary) + (stalled ? rings_text(summary) + "\n" : "") +
           routes_text(summary) + latency_text(summary) + notes_text(summary) + totals_text(summary) + reasons + "\n" +
           ports_text(summary);
}

std::string live_text(const Summary& summary, const Summary& before) {
    return progress_text(summary, before) + ports_text(summary) + "\n" + routes_text(summary) +
           cores_text(summary, before) + "\n" + (summary.rings.empty() ? "" : rings_text(summary));
}

}  // namespace ringway::detail
