#include "report/render.hpp"

#include <algorithm>
#include <sstream>

namespace ringway::bench {
namespace {

constexpr std::size_t prose_width = 110;

std::string wrapped(const std::string& prose) {
    std::string text;
    std::string line;
    std::istringstream words(prose);
    for (std::string word; words >> word;) {
        if (!line.empty() && width_of(line) + 1 + width_of(word) > prose_width) {
            text += line + '\n';
            line.clear();
        }
        line += (line.empty() ? "" : " ") + word;
    }
    return text + line + '\n';
}

std::string painted(const std::string& text, Tone tone, bool colour) {
    if (!colour || tone == Tone::plain) return text;
    const char* code = tone == Tone::good ? "32" : tone == Tone::bad ? "31" : tone == Tone::unsure ? "33" : "1";
    return std::string("\033[") + code + 'm' + text + "\033[0m";
}

// Figures end on one line, and their asides start on one.
struct ColumnLayout {
    std::size_t text = 0;
    std::size_t aside = 0;  // with the space before it
    std::size_t whole = 0;
    bool figures = false;
};

ColumnLayout lay_out(const Table& table, std::size_t index) {
    ColumnLayout layout;
    for (const std::vector<Cell>& row : table.rows) {
        const Cell& cell = row.at(index);
        layout.text = std::max(layout.text, width_of(cell.text));
        if (!cell.aside.empty()) layout.aside = std::max(layout.aside, 1 + width_of(cell.aside));
        layout.figures |= cell.value.has_value();
    }
    layout.whole = std::max(layout.text + layout.aside, width_of(table.columns[index]));
    return layout;
}

std::string padded(const Cell& cell, const ColumnLayout& layout, bool colour) {
    const std::size_t before = layout.figures ? layout.whole - layout.aside - width_of(cell.text) : 0;
    const std::string aside = cell.aside.empty() ? "" : ' ' + cell.aside;
    const std::size_t after = layout.whole - before - width_of(cell.text) - width_of(aside);
    return std::string(before, ' ') + painted(cell.text, cell.tone, colour) + aside + std::string(after, ' ');
}

std::string table_as_text(const Table& table, bool colour) {
    std::vector<std::string> lines(2 + table.rows.size());
    for (std::size_t column = 0; column < table.columns.size(); ++column) {
        const ColumnLayout layout = lay_out(table, column);
        const std::string& name = table.columns[column];
        lines[0] += "  " + name + std::string(layout.whole - width_of(name), ' ');
        lines[1] += "  " + std::string(layout.whole, '-');
        for (std::size_t row = 0; row < table.rows.size(); ++row) {
            lines[2 + row] += "  " + padded(table.rows[row][column], layout, colour);
        }
    }
    std::string text = '\n' + painted(table.title, Tone::strong, colour) + '\n';
    for (const std::string& line : lines) text += line.substr(0, line.find_last_not_of(' ') + 1) + '\n';
    for (const std::string& note : table.notes) text += wrapped(note);
    return text;
}

}  // namespace

std::size_t width_of(std::string_view text) {
    return std::count_if(text.begin(), text.end(), [](char byte) { return (byte & 0xC0) != 0x80; });
}

std::string as_text(const Report& report, bool colour) {
    std::size_t widest = 0;
    for (const auto& [name, value] : report.facts) widest = std::max(widest, width_of(name));
    std::string text;
    for (const std::string& finding : report.findings) text += wrapped(finding) + '\n';
    for (const auto& [name, value] : report.facts) {
        text.append(name).append(widest + 2 - width_of(name), ' ').append(value).append("\n");
    }
    for (const std::string& paragraph : report.method) text += '\n' + wrapped(paragraph);
    for (const Section& section : report.sections) text += as_text(section, colour);
    return text;
}

std::string as_text(const Section& section, bool colour) {
    std::string text = '\n' + painted("== " + section.title + " ==", Tone::strong, colour) + '\n';
    for (const std::string& note : section.notes) text += '\n' + wrapped(note);
    // Details first: on a terminal it is the end that stays in view.
    for (const bool detail : {true, false}) {
        for (const Table& table : section.tables) {
            if (table.detail == detail) text += table_as_text(table, colour);
        }
    }
    return text;
}

}  // namespace ringway::bench
