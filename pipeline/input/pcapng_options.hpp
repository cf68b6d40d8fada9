// The options of pcapng blocks (draft-ietf-opsawg-pcapng, 3.5), and how to copy them into little-endian.
#pragma once

#include <ringway/bytes.hpp>

#include <cstdint>
#include <optional>
#include <vector>

#include "packet/capture_layout.hpp"

namespace ringway::detail::pcapng {

struct Option {
    std::uint16_t code;
    Bytes value;

    [[nodiscard]] std::size_t size() const noexcept { return 4 + padded(value.size()); }
};

// Also reads the records of a names block, which have the same form.
class OptionReader {
public:
    // The size of `options` is a multiple of 4.
    OptionReader(Bytes options, std::endian order) noexcept : rest_(options), order_(order) {}

    std::optional<Option> next() noexcept {
        if (rest_.empty()) return std::nullopt;
        const auto code = load<std::uint16_t>(rest_.data(), order_);
        const std::size_t size = code == 0 ? 0 : load<std::uint16_t>(rest_.data() + 2, order_);
        broken_ = 4 + size > rest_.size();
        if (broken_) return std::nullopt;
        const Option option{code, rest_.subspan(4, size)};
        rest_ = rest_.subspan(option.size());
        return code != 0 ? std::optional(option) : std::nullopt;
    }

    // After the last: whether one ran past the end, and what lies behind them.
    [[nodiscard]] bool broken() const noexcept { return broken_; }
    [[nodiscard]] Bytes rest() const noexcept { return rest_; }

private:
    Bytes rest_;
    std::endian order_;
    bool broken_ = false;
};

// Where an option's value has integers in the byte order of its section.
struct Integers {
    std::uint8_t offset = 0;
    std::uint8_t width = 0;
    std::uint8_t count = 0;
};

// Empty for an option that is unknown, malformed or not to be copied. Other programs refuse a file for one of those.
std::optional<Integers> integers_of(std::uint32_t block_type, const Option& option) noexcept;

// Writes option.size() bytes, and returns their end.
std::byte* put_option(const Option& option, Integers integers, std::endian order, std::byte* at) noexcept;
void append_option(std::vector<std::byte>& out, const Option& option, Integers integers = {},
                   std::endian order = std::endian::little);
void append_words(std::vector<std::byte>& out, std::initializer_list<std::uint32_t> words);

}  // namespace ringway::detail::pcapng
