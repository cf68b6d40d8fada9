#include "load/floor.hpp"

#include "load/round_trip.hpp"
#include "report/cells.hpp"

#include <fmt/core.h>

#include <set>

namespace ringway::bench {
namespace {

Section present_floor(std::span<const Result> results) {
    Table table{.title = "Round trip of a bare cache line, in ns", .columns = {"Between", "Median", "p99", "p99.9"}};
    for (const Result& result : results) {
        const Series& line = result.series.front();
        table.rows.push_back({{result.label()},
                              spread_cell(line.spread(metric::median_ns)),
                              number_cell(line.spread(metric::p99_ns).median),
                              number_cell(line.spread(metric::p999_ns).median)});
    }
    Section section{.title = "Core-to-core floor"};
    if (results.empty()) {
        section.notes = {"Only one CPU is allowed, so there is no floor to measure."};
    } else {
        section.tables = {table};
        section.notes = {
            "A hand-off between two cores costs at least this. It is taken again before every round, and stands "
            "under each case: where it varies, the machine did."};
    }
    return section;
}

}  // namespace

Suite plan_floor(const Settings& settings, const Machine& machine) {
    const std::size_t count = machine.cpus.size();
    Suite suite{.present = present_floor};
    for (const std::size_t other :
         std::set<std::size_t>{1, count / 8, count / 4, (count - 1) / 2, count / 2, count - 1}) {
        if (other == 0 || other >= count) continue;
        const Load load{.cpus = {machine.cpus[0], machine.cpus[other]}, .run_time = settings.run_time};
        suite.cases.push_back({.name = fmt::format("CPUs {} and {}", load.cpus[0], load.cpus[1]),
                               .contenders = {{"bare cache line", [load] { return bare_round_trip(load); }}}});
    }
    return suite;
}

double floor_now_ns(const Machine& machine) {
    return bare_round_trip({.cpus = machine.cpus, .run_time = std::chrono::milliseconds(1)})
        .metrics.at(metric::median_ns);
}

}  // namespace ringway::bench
