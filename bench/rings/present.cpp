#include "rings/present.hpp"

#include "report/cells.hpp"
#include "rings/targets.hpp"

#include <algorithm>

namespace ringway::bench {
namespace {

Role role_in(const Heat& heat, const Series& series) {
    const Family family = heat.field.at(series.name).family;
    if (family == Family::rte) return Role::baseline;
    return family == Family::peer ? Role::other : Role::ours;
}

std::vector<const Series*> best_first(const Heat& heat) {
    std::vector<const Series*> ranking;
    ranking.reserve(heat.result.series.size());
    for (const Series& series : heat.result.series) ranking.push_back(&series);
    std::stable_sort(ranking.begin(), ranking.end(), [&](const Series* one, const Series* other) {
        const double gap = one->spread(heat.metric()).median - other->spread(heat.metric()).median;
        return heat.latency ? gap < 0 : gap > 0;
    });
    return ranking;
}

Table heat_table(const Heat& heat) {
    const Series* mode = heat.best({Family::rte});
    const Series& baseline = mode != nullptr ? *mode : heat.result.series.front();
    const bool contended = heat.load.producers + heat.load.consumers > 2;

    Table table{.title = heat.result.label(),
                .columns = {"Queue", heat.latency ? "Median, ns" : "M items/s", "Speed against " + baseline.name},
                .notes = case_notes(heat.result),
                .detail = true};
    if (heat.latency) table.columns.insert(table.columns.end(), {"p99, ns", "p99.9, ns"});
    if (contended) table.columns.emplace_back("Fairness");
    for (const Series* series : best_first(heat)) {
        std::vector<Cell> row{{series->name, role_in(heat, *series) == Role::ours ? Tone::strong : Tone::plain},
                              series_cell(*series, heat.metric()),
                              series == &baseline ? Cell{} : ratio_cell(heat.lead(*series, baseline))};
        if (heat.latency) {
            row.push_back(number_cell(series->spread(metric::p99_ns).median));
            row.push_back(number_cell(series->spread(metric::p999_ns).median));
        }
        if (contended) row.push_back(number_cell(series->spread(metric::fairness).median));
        table.rows.push_back(std::move(row));
    }
    return table;
}

Panel panel_of(const Heat& heat, const std::string& title, const char* shown) {
    Panel panel{.title = title};
    for (const Series* series : best_first(heat)) {
        panel.bars.push_back({series->name, series->spread(shown), role_in(heat, *series)});
    }
    return panel;
}

// Our lock-free rings, the best rte_ring mode and the best other peer.
Panel headline_panel(const Heat& heat) {
    const Series* mode = heat.best({Family::rte});
    const Series* peer = heat.best({Family::peer});
    Panel panel = panel_of(heat, heat.result.label(), metric::rate);
    std::erase_if(panel.bars, [&](const Bar& bar) {
        const Series* series = heat.result.find(bar.label);
        return series != mode && series != peer && !bar.label.ends_with("Ring");
    });
    return panel;
}

}  // namespace

Section present_rings(const Field& field, std::span<const Heat> heats) {
    const bool shared = std::any_of(heats.begin(), heats.end(), [](const Heat& one) { return one.result.shares_cpu; });
    const std::string dagger = shared ? " † Threads shared a CPU." : "";
    const std::string rate_caption = "Million items a second; longer is better. Producers × consumers." + dagger;
    Chart headline{.title = "Ringway beside the best rte_ring mode and the best other peer", .caption = rate_caption};
    Chart latency{.title = "Round trip", .caption = "Nanoseconds; shorter is better." + dagger};
    Chart all{.title = "Throughput of every queue", .caption = rate_caption};

    Section section{.title = "Rings"};
    if (Table targets = targets_table(heats); !targets.rows.empty()) section.tables.push_back(std::move(targets));
    for (const Heat& heat : heats) {
        section.tables.push_back(heat_table(heat));
        if (heat.latency) {
            latency.panels.push_back(panel_of(heat, "Median " + heat.result.label(), metric::median_ns));
            latency.panels.push_back(panel_of(heat, "p99 " + heat.result.label(), metric::p99_ns));
            continue;
        }
        all.panels.push_back(panel_of(heat, heat.result.label(), metric::rate));
        const Load& first = heats.front().load;
        if (heat.load.capacity == first.capacity && heat.load.item_size == first.item_size) {
            headline.panels.push_back(headline_panel(heat));
        }
    }
    section.charts = {headline, latency, all};
    std::erase_if(section.charts, [](const Chart& chart) { return chart.panels.empty(); });

    section.notes = {
        "Cases are producers × consumers, with 8-byte items and 1,024 slots unless they say otherwise. After a call "
        "that fails, every queue gets the same wait: one pause instruction, or a yield where threads share a CPU. A "
        "queue without burst calls is called in a loop. Fairness is the slowest thread's items over the fastest's, on "
        "the less even side. Every run checks the count and two checksums of what arrived. A run that moves under "
        "20,000 items a second has stalled, and counts with what it moved."};
    if (shared) section.notes.emplace_back(shared_cpu_note);
    section.notes.insert(section.notes.end(), field.notes.begin(), field.notes.end());
    for (const std::string& name : field.missing) section.notes.push_back("Missing from this build: " + name + ".");
    return section;
}

}  // namespace ringway::bench
