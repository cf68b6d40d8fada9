// How stages write numbers, times, addresses and TCP flags, without allocating.
#pragma once

#include <ringway/packet.hpp>

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <chrono>
#include <cstring>
#include <string_view>

namespace ringway::fields {

// Appends to a buffer without checking: its owner leaves room for the longest line, and `slack` beyond.
class Cursor {
public:
    static constexpr std::size_t slack = 8;

    explicit Cursor(char* at) noexcept : at_(at) {}

    [[nodiscard]] char* position() const noexcept { return at_; }

    [[gnu::always_inline]] Cursor& text(std::string_view text) noexcept {
        std::memcpy(at_, text.data(), text.size());
        at_ += text.size();
        return *this;
    }

    Cursor& number(std::uint64_t value) noexcept {
        if (value < small_numbers.size()) return small_number(value);
        at_ = std::to_chars(at_, at_ + 20, value).ptr;
        return *this;
    }

    Cursor& hex(std::uint16_t value, unsigned least_digits = 1) noexcept {
        for (unsigned digit = std::max<unsigned>(least_digits, (std::bit_width(value) + 3) / 4); digit-- != 0;)
            *at_++ = "0123456789abcdef"[(value >> (4 * digit)) & 0xfU];
        return *this;
    }

    Cursor& tcp_flags(unsigned flags) noexcept {
        for (const char letter : std::string_view("FSRPAUEC")) {
            *at_ = letter;
            at_ += flags & 1U;
            flags >>= 1U;
        }
        return *this;
    }

    // As inet_ntop writes it (RFC 5952), at a fraction of the cost.
    Cursor& address(const IpAddress& address, std::uint8_t ip_version) noexcept {
        if (ip_version != 6) {
            for (const unsigned shift : {24U, 16U, 8U}) small_number((address.low >> shift) & 0xffU).text(".");
            return small_number(address.low & 0xffU);
        }
        if (address.high == 0) return text(AddressText(address, ip_version).view());  // it may end in IPv4's notation

        std::array<std::uint16_t, 8> groups{};
        unsigned zeros = 0;
        for (unsigned i = 0; i < 8; ++i) {
            groups[i] = static_cast<std::uint16_t>((i < 4 ? address.high : address.low) >> (48 - (16 * (i % 4))));
            zeros |= unsigned{groups[i] == 0} << i;
        }
        // Each round leaves the starts of the runs of zeros that are longer by one.
        unsigned run = 1;
        for (; (zeros & (zeros >> 1U)) != 0; ++run) zeros &= zeros >> 1U;
        const unsigned gap = run > 1 ? std::countr_zero(zeros) : 8;
        for (unsigned i = 0; i < gap; ++i) (i == 0 ? *this : text(":")).hex(groups[i]);
        if (gap != 8) text(gap + run == 8 ? "::" : ":");
        for (unsigned i = gap + run; i < 8; ++i) text(":").hex(groups[i]);
        return *this;
    }

    // Two for each pair, with leading zeros.
    Cursor& digit_pairs(std::initializer_list<std::uint32_t> pairs) noexcept {
        for (const std::uint32_t pair : pairs) text({&small_numbers[100 + pair][1], 2});
        return *this;
    }

private:
    // Up to three digits, and how many.
    static constexpr auto small_numbers = [] {
        std::array<std::array<char, 4>, 1000> all{};
        for (int i = 0; i < 1000; ++i) {
            char& size = all[i][3];
            for (const int unit : {100, 10, 1}) {
                if (i >= unit || unit == 1) all[i][size++] = static_cast<char>('0' + (i / unit % 10));
            }
        }
        return all;
    }();

    Cursor& small_number(std::size_t value) noexcept {
        std::memcpy(at_, small_numbers[value].data(), 4);
        at_ += small_numbers[value][3];
        return *this;
    }

    char* at_;
};

// Writes ISO 8601 in UTC, with nine decimals. It remembers the last date, which seldom changes.
class TimeWriter {
public:
    void write(Cursor& out, Timestamp time) noexcept {
        const auto day = std::chrono::floor<std::chrono::days>(time);
        if (day != day_) [[unlikely]]
            set_day(day);
        const auto since_midnight = static_cast<std::uint64_t>((time - day).count());
        const auto seconds = static_cast<std::uint32_t>(since_midnight / 1'000'000'000);
        const auto rest = static_cast<std::uint32_t>(since_midnight % 1'000'000'000);
        out.text({date_.data(), date_.size()}).digit_pairs({seconds / 3600}).text(":");
        out.digit_pairs({seconds / 60 % 60}).text(":").digit_pairs({seconds % 60}).text(".");
        out.digit_pairs({rest / 10'000'000, rest / 100'000 % 100, rest / 1000 % 100, rest / 10 % 100});
        out.number(rest % 10).text("Z");
    }

private:
    [[gnu::noinline]] void set_day(std::chrono::sys_days day) noexcept {
        day_ = day;
        const std::chrono::year_month_day date(day);
        const auto year = static_cast<std::uint32_t>(static_cast<int>(date.year()));
        Cursor out(date_.data());
        out.digit_pairs({year / 100, year % 100}).text("-").digit_pairs({static_cast<unsigned>(date.month())});
        out.text("-").digit_pairs({static_cast<unsigned>(date.day())}).text("T");
    }

    std::chrono::sys_days day_ = std::chrono::sys_days::min();
    std::array<char, 11> date_{};
};

}  // namespace ringway::fields
