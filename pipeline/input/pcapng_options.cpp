#include "input/pcapng_options.hpp"

#include <algorithm>
#include <array>

namespace ringway::detail::pcapng {
namespace {

struct Rule {
    std::uint32_t block_type;
    std::uint16_t code;
    std::uint16_t shortest;
    std::uint16_t longest;
    Integers integers = {};
};

constexpr std::uint32_t any_block = 0;
constexpr std::uint16_t any_size = 0xffff;
constexpr Integers one_word{.width = 4, .count = 1};
constexpr Integers one_long{.width = 8, .count = 1};
constexpr std::uint16_t filter_option = 11;
constexpr std::uint16_t verdict_option = 7;

constexpr auto rules = std::to_array<Rule>({
    {any_block, comment_option, 0, any_size},
    {enhanced_packet_block, flags_option, 4, 4, one_word},
    {enhanced_packet_block, hash_option, 1, any_size},
    {enhanced_packet_block, 4, 8, 8, one_long},  // drop count
    {enhanced_packet_block, 5, 8, 8, one_long},  // packet id
    {enhanced_packet_block, 6, 4, 4, one_word},  // queue
    {enhanced_packet_block, verdict_option, 9, 9, {.offset = 1, .width = 8, .count = 1}},
    {enhanced_packet_block, 8, 8, 8, {.width = 4, .count = 2}},  // process and thread
    {any_block, 2988, 4, any_size, one_word},                    // custom text that may be copied
    {any_block, 2989, 4, any_size, one_word},                    // and custom bytes
    {section_block, 2, 0, any_size},                             // hardware
    {section_block, 3, 0, any_size},                             // system
    {section_block, 4, 0, any_size},                             // program
    {interface_block, name_option, 0, any_size},
    {interface_block, 3, 0, any_size},      // description
    {interface_block, 4, 8, 8},             // IPv4 address
    {interface_block, 5, 17, 17},           // IPv6 address
    {interface_block, 6, 6, 6},             // MAC address
    {interface_block, 7, 8, 8},             // EUI
    {interface_block, 8, 8, 8, one_long},   // speed
    {interface_block, 10, 4, 4, one_word},  // time zone
    {interface_block, filter_option, 1, any_size},
    {interface_block, 12, 0, any_size},  // system
    {interface_block, fcs_length_option, 1, 1},
    {interface_block, 15, 0, any_size},     // hardware
    {interface_block, 16, 8, 8, one_long},  // TX speed
    {interface_block, 17, 8, 8, one_long},  // RX speed
    {interface_block, 18, 0, any_size},     // time zone's name
    {names_block, 2, 0, any_size},          // DNS server's name
    {names_block, 3, 4, 4},                 // its IPv4 address
    {names_block, 4, 16, 16},               // its IPv6 address
});

}  // namespace

std::optional<Integers> integers_of(std::uint32_t block_type, const Option& option) noexcept {
    const auto* const rule = std::ranges::find_if(rules, [&](const Rule& candidate) {
        return candidate.code == option.code &&
               (candidate.block_type == block_type || candidate.block_type == any_block);
    });
    if (rule == rules.end()) return std::nullopt;
    // In these two, the first byte says what follows. 0 is a filter's text, and a verdict of the hardware.
    const bool is_untyped = !option.value.empty() && option.value[0] == std::byte{0};
    if (block_type == interface_block && option.code == filter_option && !is_untyped) return std::nullopt;
    if (block_type == enhanced_packet_block && option.code == verdict_option && is_untyped) return Integers{};
    if (option.value.size() < rule->shortest || option.value.size() > rule->longest) return std::nullopt;
    return rule->integers;
}

std::byte* put_option(const Option& option, Integers integers, std::endian order, std::byte* at) noexcept {
    store(at, option.code, std::endian::little);
    store(at + 2, static_cast<std::uint16_t>(option.value.size()), std::endian::little);
    std::fill(std::ranges::copy(option.value, at + 4).out, at + option.size(), std::byte{0});
    for (std::size_t i = 0; i < integers.count && order == std::endian::big; ++i) {
        std::byte* const integer = at + 4 + integers.offset + (i * integers.width);
        std::reverse(integer, integer + integers.width);
    }
    return at + option.size();
}

void append_option(std::vector<std::byte>& out, const Option& option, Integers integers, std::endian order) {
    out.resize(out.size() + option.size());
    put_option(option, integers, order, &out[out.size() - option.size()]);
}

void append_words(std::vector<std::byte>& out, std::initializer_list<std::uint32_t> words) {
    for (const std::uint32_t word : words) {
        out.resize(out.size() + 4);
        store(&out[out.size() - 4], word, std::endian::little);
    }
}

}  // namespace ringway::detail::pcapng
