#include "report/render.hpp"

namespace ringway::bench {
namespace {

// On one line, and with nothing that Markdown would take for markup.
std::string literal(std::string_view text) {
    std::string safe;
    for (const char byte : text) {
        if (std::string_view("\\`*[]<>|&~").find(byte) != std::string_view::npos) safe += '\\';
        safe += static_cast<unsigned char>(byte) < ' ' ? ' ' : byte;
    }
    return safe;
}

std::string markdown_table(const Table& table) {
    std::string text = "### " + literal(table.title) + "\n\n|";
    std::string rule = "\n|";
    for (const std::string& column : table.columns) {
        text += ' ' + literal(column) + " |";
        rule += "---|";
    }
    text += rule;
    for (const std::vector<Cell>& row : table.rows) {
        text += "\n|";
        for (const Cell& cell : row)
            text += ' ' + literal(cell.text + (cell.aside.empty() ? "" : " ") + cell.aside) + " |";
    }
    text += "\n\n";
    for (const std::string& note : table.notes) text += literal(note) + "\n\n";
    return text;
}

}  // namespace

std::string as_markdown(const Report& report) {
    std::string text;
    for (const std::string& finding : report.findings) text += literal(finding) + "\n\n";
    Table facts{.title = "The run", .columns = {"", ""}};
    for (const auto& [name, value] : report.facts) facts.rows.push_back({{name}, {value}});
    text += markdown_table(facts);
    for (const Section& section : report.sections) {
        for (const Table& table : section.tables) {
            if (!table.detail) text += markdown_table(table);
        }
    }
    return text;
}

}  // namespace ringway::bench
