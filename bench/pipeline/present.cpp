#include "pipeline/present.hpp"

#include "pipeline/layout.hpp"
#include "pipeline/programs.hpp"
#include "report/cells.hpp"

#include <fmt/core.h>

namespace ringway::bench {
namespace {

using Kind = Purpose::Kind;

// Of those whose names begin with `prefix`, the one that `ours` leads by least.
const Series* closest_rival(const Result& result, const Series& ours, std::string_view prefix) {
    const Series* closest = nullptr;
    const auto lead = [&](const Series& rival) { return ours.ratio_to(rival, metric::mpps).median; };
    for (const Series& rival : result.series) {
        if (&rival == &ours || !rival.name.starts_with(prefix)) continue;
        if (closest == nullptr || lead(rival) < lead(*closest)) closest = &rival;
    }
    return closest;
}

void add_aim(Table& table, const Result& result, const Aim& aim) {
    const Series* ours = result.find(aim.contender);
    const Series* rival = ours != nullptr ? closest_rival(result, *ours, aim.rivals) : nullptr;
    if (rival == nullptr) return;
    const Spread lead = ours->ratio_to(*rival, metric::mpps);
    table.rows.push_back({{ours->name},
                          {result.label()},
                          name_cell(*rival),
                          {.text = fmt::format("{}×", aim.needed), .value = aim.needed},
                          ratio_cell(lead),
                          target_cell(lead, aim.needed)});
}

// A row for each of a contender's cores. Empty for a rival, which has no such counters.
std::vector<std::vector<Cell>> core_rows(const Series& series) {
    std::vector<std::vector<Cell>> rows;
    const auto& measured = series.samples.front().metrics;
    for (const auto& entry : measured) {
        if (!entry.first.ends_with(std::string(".") + metric::mpps)) continue;
        const std::string core = entry.first.substr(0, entry.first.find('.'));
        std::vector<Cell>& row = rows.emplace_back(1, Cell{core});
        for (const char* name :
             {metric::mpps, metric::gbps, metric::cycles, metric::busy, metric::handoff_us, metric::core_yields}) {
            const std::string key = core + "." + name;
            row.push_back(measured.contains(key) ? number_cell(series.spread(key).median) : Cell{});
        }
    }
    return rows;
}

Table case_table(const Result& result, Kind kind) {
    const Series& first = result.series.front();
    Table table{.title = result.label(),
                .columns = {"", "Mpps", "Against " + first.name},
                .notes = case_notes(result),
                .detail = true};
    if (kind == Kind::programs) {
        table.columns.insert(table.columns.end(), {"Seconds", "Peak MB"});
    } else {
        table.columns.insert(table.columns.end(),
                             {"Core", "Mpps", "Gbit/s", "Cycles", "Busy", "Hand-off µs", "Yields"});
    }
    for (const Series& series : result.series) {
        std::vector<Cell> row{{series.name},
                              series_cell(series, metric::mpps),
                              &series == &first ? Cell{} : ratio_cell(series.ratio_to(first, metric::mpps))};
        std::vector<std::vector<Cell>> parts = core_rows(series);
        if (kind == Kind::programs) {
            parts = {
                {spread_cell(series.spread(metric::seconds)), number_cell(series.spread(metric::megabytes).median)}};
        }
        if (parts.empty()) parts.emplace_back(table.columns.size() - row.size());
        for (const std::vector<Cell>& part : parts) {
            table.rows.push_back(std::exchange(row, std::vector<Cell>(row.size())));
            table.rows.back().insert(table.rows.back().end(), part.begin(), part.end());
        }
    }
    return table;
}

Panel rates_panel(const Result& result, Kind kind) {
    Panel panel{.title = result.label()};
    for (const Series& series : result.series) {
        const bool is_ours = kind == Kind::sweep || kind == Kind::contention || series.name == our_name;
        const bool is_dpdks = series.name.starts_with("rte") || series.name.starts_with("textbook");
        const Role role = is_ours ? Role::ours : Role::other;
        panel.bars.push_back({series.name, series.spread(metric::mpps), is_dpdks ? Role::baseline : role});
    }
    return panel;
}

// Gathers the cases of rising work into one table, and says where the hand-off begins to win.
class BreakEven {
public:
    void add(const Result& result, std::uint64_t cycles) {
        const Series* ours = result.find(our_name);
        const Series* alone = result.find(one_core_name);
        if (ours == nullptr || alone == nullptr) return;
        const Spread lead = ours->ratio_to(*alone, metric::mpps);
        table_.rows.push_back({{.text = std::to_string(cycles), .value = static_cast<double>(cycles)},
                               series_cell(*alone, metric::mpps),
                               series_cell(*ours, metric::mpps),
                               ratio_cell(lead)});
        ceiling_ = std::max(ceiling_, ours->spread(metric::mpps).median);
        if (alone->spread(metric::mpps).median < ceiling_ && !may_pay_from_) may_pay_from_ = cycles;
        if (side_of(lead, 1) == Side::above && !pays_from_) pays_from_ = cycles;
    }

    void add_to(Section& section) {
        if (table_.rows.empty()) return;
        table_.notes = {pays_from_ ? fmt::format("On these CPUs a hand-off pays from {} cycles a packet.", *pays_from_)
                                   : "On these CPUs a hand-off does not clearly pay, even at the most work tried.",
                        "As the work grows, the gain tends to the number of workers."};
        if (!pays_from_ && may_pay_from_) {
            table_.notes.push_back(
                fmt::format("One core first falls below Ringway's best rate, {} Mpps, at {} cycles. More workers can "
                            "help only from about there.",
                            rounded(ceiling_), *may_pay_from_));
        }
        section.tables.push_back(table_);
    }

private:
    Table table_{.title = "When a hand-off pays",
                 .columns = {"Cycles of work a packet", "One core, Mpps", "Ringway, Mpps", "Times as fast"}};
    double ceiling_ = 0;
    std::optional<std::uint64_t> pays_from_;
    std::optional<std::uint64_t> may_pay_from_;
};

}  // namespace

Section present_pipeline(std::span<const Purpose> purposes, std::span<const Result> results,
                         const std::vector<std::string>& missing) {
    const std::string caption = "Million packets a second; longer is better. † Threads shared a CPU.";
    Chart rivals{.title = "The pipeline beside other ways to do its job", .caption = caption};
    Chart contention{.title = "RX cores that contend for one ring", .caption = caption};
    Chart sweeps{.title = "One setting at a time", .caption = caption};
    Table aims{.title = "Targets", .columns = {"Contender", "Case", "Against", "Needs", "Times as fast", "Target"}};
    BreakEven break_even;
    std::vector<Table> details;

    for (std::size_t i = 0; i < results.size(); ++i) {
        const Result& result = results[i];
        const Kind kind = purposes[i].kind;
        if (result.series.empty()) continue;
        for (const Aim& aim : purposes[i].aims) add_aim(aims, result, aim);
        details.push_back(case_table(result, kind));
        if (kind == Kind::break_even) {
            break_even.add(result, purposes[i].cycles);
        } else {
            Chart& own = kind == Kind::sweep ? sweeps : contention;
            (kind == Kind::rivals || kind == Kind::programs ? rivals : own).panels.push_back(rates_panel(result, kind));
        }
    }

    Section section{.title = "Pipeline", .charts = {rivals, contention, sweeps}};
    std::erase_if(section.charts, [](const Chart& chart) { return chart.panels.empty(); });
    if (!aims.rows.empty()) section.tables.push_back(aims);
    break_even.add_to(section);
    section.tables.insert(section.tables.end(), details.begin(), details.end());
    section.notes = {
        "Unless a case says otherwise: one RX core, one worker that reads each packet's first bytes, 64-byte packets, "
        "and the defaults of `ringway run` with --on-full wait. A run lasts three times as long as those of the other "
        "suites, and checks that no packet was lost. A replay loops over a file in the page cache. net_null is no NIC: "
        "it only takes mbufs from a pool and frees them. Each mbuf keeps its packet, so the workers' shares can be "
        "uneven.",
        "Whole programs read a capture of 64-byte packets in 100,000 flows from the page cache, and their start-up is "
        "included. The filter is 'tcp port 443'.",
        "For each core, Cycles are timestamp-counter cycles of busy time for each packet, Hand-off is the mean time "
        "from the RX core to the worker, the wait in the ring included, and Yields are for each 1,000 packets.",
        "The textbook pipeline and rte_distributor deal by the same flow hash, on DPDK's own mempool, and their "
        "workers send and free. They take every packet for plain IPv4 and count nothing."};
    section.notes.emplace_back(shared_cpu_note);
    for (const std::string& name : missing) section.notes.push_back("Missing from this machine: " + name + ".");
    return section;
}

}  // namespace ringway::bench
