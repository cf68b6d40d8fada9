#include <array>
#include <map>
#include <random>

#include "gen/traffic.hpp"
#include "support/catch.hpp"
#include "support/parsed.hpp"

namespace ringway::detail {
namespace {

// Sets a field that the short cut decides by, at either level, to a value at or beside one of its limits.
void disturb(std::span<std::byte> frame, std::mt19937& draw) {
    static const std::array<std::pair<std::size_t, std::vector<std::uint16_t>>, 9> fields{{
        {12, {0x0800, 0x86dd, 0x8100, 0x0801}},
        {14, {0x4500, 0x45ff, 0x4600, 0x4400, 0x6500}},
        {16, {0, 19, 20, 23, 24, 27, 28, 33, 34, 40, 77, 78, 83, 84, 0xffff}},
        {20, {0, 1, 0x1000, 0x2000, 0x4000, 0x8000}},
        {22, {1, 2, 4, 6, 17, 19, 47, 51, 132}},
        {34, {0, 2152, 4789}},
        {36, {0, 2152, 4789, 6081, 8472}},
        {42, {0, 0x0800, 0x8800, 0x30ff, 0xffff}},
        {46, {0, 0x4012, 0x5002, 0xf0ff}},
    }};
    const auto& [offset, values] = fields[draw() % fields.size()];
    const std::size_t at = offset + ((draw() % 2) * Traffic::vxlan_overhead);
    store_be(&frame[at], draw() % 8 == 0 ? static_cast<std::uint16_t>(draw()) : values[draw() % values.size()]);
}

TEST_CASE("the short cut describes a frame just as the Parser does, or declines it") {
    const bool vxlan = GENERATE(false, true);
    constexpr int rounds = 40'000;
    std::mt19937 draw(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp): the same cases on every run
    Traffic traffic({.vxlan = vxlan});
    const ParserSettings settings;
    Parser parser(settings);
    FragmentCache fragments;
    std::array<std::byte, 128> frame{};
    std::map<Parsed::ShortCut, int> outcomes;

    for (int round = 0; round < rounds; ++round) {
        const std::size_t size = traffic.next(frame);
        for (auto left = draw() % 5; left != 0; --left) disturb(frame, draw);
        Parsed parsed(parser, fragments, Bytes(frame).first(draw() % 4 == 0 ? draw() % size : size),
                      LinkType::ethernet);
        const Parsed::ShortCut outcome = parsed.try_short_cut();
        if (outcome == Parsed::ShortCut::differs) FAIL("they differ in round " << round << ", vxlan " << vxlan);
        ++outcomes[outcome];
    }
    CHECK(outcomes[Parsed::ShortCut::agrees] > rounds / 5);
    CHECK(outcomes[Parsed::ShortCut::declines] > rounds / 5);
}

}  // namespace
}  // namespace ringway::detail
