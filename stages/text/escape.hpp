// Text that came from a packet or a user, as a field of a row.
#pragma once

#include <cstddef>
#include <string_view>

#include "text/fields.hpp"

namespace ringway::fields {

// Each writes valid UTF-8 on one line. Control characters, bytes that are not UTF-8 and the backslash become \xNN.
// So does what could begin a formula in a spreadsheet: = + - or @ at the start, and the semicolon, at which
// spreadsheets in many countries split a row.
void put_csv_text(Cursor& out, std::string_view text) noexcept;
void put_json_text(Cursor& out, std::string_view text) noexcept;
void put_plain_text(Cursor& out, std::string_view text) noexcept;

constexpr std::size_t longest_escaped(std::size_t size) noexcept { return (5 * size) + 2; }

}  // namespace ringway::fields
