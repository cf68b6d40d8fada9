#include "report/render.hpp"

#include <nlohmann/json.hpp>

namespace ringway::bench {
namespace {

using Json = nlohmann::ordered_json;

template <class T>
Json array_of(const std::vector<T>& items, Json (*convert)(const T&)) {
    Json array = Json::array();
    for (const T& item : items) array.push_back(convert(item));
    return array;
}

Json spread_json(const Spread& spread) {
    return {{"median", spread.median}, {"low", spread.low}, {"high", spread.high}};
}

Json cell_json(const Cell& cell) {
    Json json{{"text", cell.text}};
    if (cell.value) json["value"] = *cell.value;
    if (!cell.aside.empty()) json["aside"] = cell.aside;
    return json;
}

Json row_json(const std::vector<Cell>& row) { return array_of(row, cell_json); }

Json table_json(const Table& table) {
    return {{"title", table.title},
            {"columns", table.columns},
            {"rows", array_of(table.rows, row_json)},
            {"notes", table.notes}};
}

Json bar_json(const Bar& bar) { return {{"label", bar.label}, {"value", spread_json(bar.value)}}; }

Json panel_json(const Panel& panel) { return {{"title", panel.title}, {"bars", array_of(panel.bars, bar_json)}}; }

Json chart_json(const Chart& chart) {
    return {{"title", chart.title}, {"caption", chart.caption}, {"panels", array_of(chart.panels, panel_json)}};
}

Json series_json(const Series& series) {
    Json metrics = Json::object();
    for (const auto& [name, first] : series.samples.front().metrics) {
        metrics[name] = spread_json(series.spread(name));
        metrics[name]["rounds"] = series.values(name);
    }
    return {{"name", series.name}, {"stalled_rounds", series.stalls()}, {"metrics", metrics}};
}

Json result_json(const Result& result) {
    return {{"name", result.name},
            {"shares_cpu", result.shares_cpu},
            {"floor_ns", result.floor_ns},
            {"contenders", array_of(result.series, series_json)}};
}

Json section_json(const Section& section) {
    return {{"suite", section.suite},
            {"title", section.title},
            {"notes", section.notes},
            {"tables", array_of(section.tables, table_json)},
            {"charts", array_of(section.charts, chart_json)},
            {"cases", array_of(section.results, result_json)}};
}

}  // namespace

std::string as_json(const Report& report) {
    Json facts = Json::object();
    for (const auto& [name, value] : report.facts) facts[name] = value;
    const Json json{{"format", "ringway-bench"},   {"format_version", json_format_version},
                    {"findings", report.findings}, {"facts", facts},
                    {"method", report.method},     {"sections", array_of(report.sections, section_json)}};
    // A file name on the command line need not be UTF-8.
    return json.dump(1, ' ', false, Json::error_handler_t::replace) + '\n';
}

}  // namespace ringway::bench
