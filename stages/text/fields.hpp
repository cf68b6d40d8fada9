// How stages write times and TCP flags, without allocating.
#pragma once

#include <fmt/compile.h>
#include <ringway/packet.hpp>

#include <array>
#include <chrono>
#include <string_view>

namespace ringway::fields {

// ISO 8601 in UTC, with nine decimals.
class Time {
public:
    explicit Time(Timestamp time) noexcept {
        const auto midnight = std::chrono::floor<std::chrono::days>(time);
        const std::chrono::year_month_day date(midnight);
        const std::chrono::hh_mm_ss clock(time - midnight);
        put(0, 4, static_cast<int>(date.year()));
        put(5, 2, static_cast<unsigned>(date.month()));
        put(8, 2, static_cast<unsigned>(date.day()));
        put(11, 2, clock.hours().count());
        put(14, 2, clock.minutes().count());
        put(17, 2, clock.seconds().count());
        put(20, 9, clock.subseconds().count());
    }

    [[nodiscard]] std::string_view view() const noexcept { return text_.data(); }

private:
    void put(std::size_t at, std::size_t digits, std::int64_t value) noexcept {
        for (; digits != 0; value /= 10) text_[at + --digits] = static_cast<char>('0' + (value % 10));
    }

    std::array<char, 31> text_{"0000-00-00T00:00:00.000000000Z"};
};

class TcpFlags {
public:
    explicit TcpFlags(std::uint8_t flags) noexcept {
        for (const char letter : std::string_view("FSRPAUEC")) {
            if ((flags & 1U) != 0) letters_[size_++] = letter;
            flags >>= 1U;
        }
    }

    [[nodiscard]] std::string_view view() const noexcept { return {letters_.data(), size_}; }

private:
    std::array<char, 8> letters_{};
    std::size_t size_ = 0;
};

// Room for the longest line that a stage of ours writes.
class Line {
public:
    template <class Format, class... Args>
    Line& add(const Format& format, const Args&... args) {
        size_ = static_cast<std::size_t>(fmt::format_to(text_.data() + size_, format, args...) - text_.data());
        return *this;
    }

    [[nodiscard]] std::string_view view() const noexcept { return {text_.data(), size_}; }

private:
    std::array<char, 640> text_;
    std::size_t size_ = 0;
};

}  // namespace ringway::fields
