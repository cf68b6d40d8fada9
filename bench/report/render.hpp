// The forms that a report can take.
#pragma once

#include "report/report.hpp"

#include <cstddef>
#include <string>
#include <string_view>

namespace ringway::bench {

// Raised when a key of the JSON report changes its meaning or goes away.
inline constexpr int json_format_version = 1;

// For a terminal.
std::string as_text(const Report& report, bool colour);
std::string as_text(const Section& section, bool colour);

// The findings, the machine and the tables, without the case-by-case detail.
std::string as_markdown(const Report& report);

std::string as_json(const Report& report);

// One page that fetches nothing and runs no script.
std::string as_html(const Report& report);

// Stands alone as a file, or inside HTML.
std::string as_svg(const Chart& chart);

// Safe as the text of an element or a quoted attribute, in HTML and in SVG.
std::string escaped(std::string_view text);

// How many characters UTF-8 text has.
std::size_t width_of(std::string_view text);

}  // namespace ringway::bench
