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

}  // namespace

void Console::say(std::string_view lines) {
    std::string text;
    for_each_line(lines, [&text](std::string_view line) { text += fmt::format("ringway: {}\n", printable(line)); });
    replace_table(std::move(text), 0);
}

void Console::print(std::string_view text) { replace_table(std::string(text), 0); }

void Console::show_table(std::string_view table) {
    // A line that wraps or scrolls away could not be erased again.
    winsize size{};
    if (ioctl(STDERR_FILENO, TIOCGWINSZ, &size) != 0 || size.ws_row < 2 || size.ws_col < 2)
        size = {.ws_row = 24, .ws_col = 80};
    std::string text;
    std::size_t lines = 0;
    for_each_line(table, [&](std::string_view line) {
        if (lines + 1 >= size.ws_row) return;
        text += fmt::format("{}\n", line.substr(0, size.ws_col - 1U));
        ++lines;
    });
    replace_table(std::move(text), lines);
}

void Console::replace_table(std::string text, std::size_t table_lines) {
    const std::scoped_lock lock(mutex_);
    if (table_lines_ != 0) text.insert(0, fmt::format("\r\x1b[{}A\x1b[J", table_lines_));
    table_lines_ = table_lines;
    std::fwrite(text.data(), 1, text.size(), stderr);
}

void print_data(std::string_view text) {
    if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0) {
        fail("cannot write stdout: {}", error_text(errno));
    }
}

}  // namespace ringway::detail
