// Stderr: messages, and on a terminal a live table that stays below them.
#pragma once

#include <mutex>
#include <string>
#include <string_view>

namespace ringway::detail {

class Console {
public:
    // Puts "ringway: " before each line.
    void say(std::string_view lines);
    void print(std::string_view text);
    // Replaces the last table, cut to the terminal's size.
    void show_table(std::string_view table);

private:
    void replace_table(std::string text, std::size_t table_lines);

    std::mutex mutex_;
    std::size_t table_lines_ = 0;
};

// Throws if stdout does not take it.
void print_data(std::string_view text);

}  // namespace ringway::detail
