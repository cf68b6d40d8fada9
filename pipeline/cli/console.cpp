#include "cli/console.hpp"

#include <sys/ioctl.h>
#include <unistd.h>

#include <cstdio>

#include "system/control.hpp"
#include "system/text.hpp"

namespace ringway::detail {
namespace {

template <class Visit>
void for_each_line(std::string_view text, Visit visit) {
    while (!text.empty()) {
        const std::string_view line = text.substr(0, text.find('\n'));
        visit(line);
        text.remove_prefix(std::min(text.size(), line.size() + 1));
    }
}

// Without half a character at the end. No character takes more columns than bytes.
std::string_view first_bytes(std::string_view text, std::size_t size) {
    while (size != 0 && size < text.size() && (static_cast<unsigned char>(text[size]) & 0xc0U) == 0x80) --size;
    return text.substr(0, size);
}

}  // namespace

void Console::say(std::string_view lines) {
    std::string text;
    for_each_line(lines, [&text](std::string_view line) { text += fmt::format("ringway: {}\n", printable(line)); });
    replace_table(std::move(text), 0);
}

void Console::print(std::string_view text) { replace_table(std::string(text), 0); }

void Console::show_table(std::string_view table) {
    // A job in the background would erase what is being typed.
    if (const pid_t foreground = tcgetpgrp(STDERR_FILENO); foreground > 0 && foreground != getpgrp()) {
        const std::scoped_lock lock(mutex_);
        table_lines_ = 0;
        return;
    }
    // A line that wraps or scrolls away could not be erased again.
    winsize size{};
    if (ioctl(STDERR_FILENO, TIOCGWINSZ, &size) != 0 || size.ws_row < 2 || size.ws_col < 2)
        size = {.ws_row = 24, .ws_col = 80};
    std::vector<std::string> lines;
    for_each_line(table, [&lines](std::string_view line) { lines.emplace_back(line); });
    if (const std::size_t all = lines.size(); all >= size.ws_row) {
        lines.resize(size.ws_row - 1U);
        if (lines.size() > 1) lines.back() = fmt::format("({} more lines in a taller window)", all - lines.size() + 1);
    }
    std::string text;
    for (const std::string& line : lines) text += fmt::format("{}\n", first_bytes(line, size.ws_col - 1U));
    replace_table(std::move(text), lines.size());
}

void Console::replace_table(std::string text, std::size_t table_lines) {
    const std::scoped_lock lock(mutex_);
    // Line by line: when the whole screen is erased at once, tmux keeps a copy in its history.
    std::string erase = table_lines_ != 0 ? "\r\x1b[K" : "";
    for (std::size_t line = 0; line < table_lines_; ++line) erase += "\x1b[A\x1b[K";
    text.insert(0, erase);
    table_lines_ = table_lines;
    std::fwrite(text.data(), 1, text.size(), stderr);
}

void print_data(std::string_view text) {
    if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0) {
        fail("cannot write stdout: {}", error_text(errno));
    }
}

}  // namespace ringway::detail
