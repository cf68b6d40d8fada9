#include "rings/targets.hpp"

#include "load/names.hpp"
#include "report/cells.hpp"

#include <fmt/core.h>

#include <array>

namespace ringway::bench {
namespace {

// How many times as fast as rte_ring; 0 for no target.
struct Target {
    const char* ring;
    std::size_t producers;
    std::size_t consumers;
    double at_burst_1;
    double at_burst_32;
    Ends rivals = spsc;          // the ends that a rival must have, beyond those that the case needs
    const char* mode = nullptr;  // the rte_ring mode to beat, if not the best
};

constexpr std::array<Target, 11> throughput_targets{{
    {"SpscRing", 1, 1, 3, 2.5, spsc, "rte SP/SC"},
    {"FanInRing", 3, 1, 5, 2.5},
    {"SpmcRing", 1, 1, 2, 1.5},
    {"SpmcRing", 1, 3, 2, 1.5},
    {"MpmcRing", 1, 1, 2, 1.3, mpmc},
    {"MpmcRing", 3, 1, 2, 1.3, mpmc},
    {"MpmcRing", 4, 4, 2, 1.3, mpmc},
    {"drop-in SP/SC", 1, 1, 0, 2, spsc, "rte SP/SC"},
    {"drop-in MP/MC", 1, 1, 1, 1, mpmc, "rte MP/MC"},
    {"drop-in MP/MC", 3, 1, 1, 1, mpmc, "rte MP/MC"},
    {"drop-in MP/MC", 4, 4, 1, 1, mpmc, "rte MP/MC"},
}};

void add_target_row(Table& table, const Heat& heat, const Series& ring, const Series* rival, double needed) {
    if (rival == nullptr) return;
    const Spread lead = heat.lead(ring, *rival);
    table.rows.push_back({{ring.name},
                          {heat.result.label()},
                          name_cell(*rival),
                          {.text = fmt::format("{}×", needed), .value = needed},
                          ratio_cell(lead),
                          target_cell(lead, needed)});
}

void add_throughput_rows(Table& table, const Target& target, const Heat& heat) {
    const Load& load = heat.load;
    const Series* ring = heat.result.find(target.ring);
    const double needed = load.burst == 1 ? target.at_burst_1 : load.burst == 32 ? target.at_burst_32 : 0;
    if (ring == nullptr || needed == 0 || load.producers != target.producers || load.consumers != target.consumers) {
        return;
    }
    const Series* mode =
        target.mode != nullptr ? heat.result.find(target.mode) : heat.best({Family::rte}, target.rivals, ring);
    add_target_row(table, heat, *ring, mode, needed);
    if (heat.field.at(target.ring).family == Family::ours) {
        add_target_row(table, heat, *ring, heat.best({Family::peer}, target.rivals, ring), 1);
    }
}

}  // namespace

Table targets_table(std::span<const Heat> heats) {
    Table table{
        .title = "Targets",
        .columns = {"Ring", "Case", "Against", "Needs", "Times as fast", "Target"},
        .notes = {
            "Each ring is set against the rte_ring mode and the other peer that it leads by least, out of all that "
            "ran and are legal for the case; MpmcRing against those with many producers and many consumers. "
            "SpscRing and the drop-in are set against the mode that they replace."}};
    for (const Target& target : throughput_targets) {
        for (const Heat& heat : heats) {
            if (!heat.latency && is_standard(heat.load)) add_throughput_rows(table, target, heat);
        }
    }
    for (const Heat& heat : heats) {
        const Series* ring = heat.result.find("SpscRing");
        if (!heat.latency || !is_standard(heat.load) || ring == nullptr) continue;
        add_target_row(table, heat, *ring, heat.best({Family::rte, Family::peer}, spsc, ring), 1);
    }
    return table;
}

}  // namespace ringway::bench
