#include <pcap/pcap.h>

#include <array>
#include <random>
#include <vector>

#include <ringway/detail/filter_program.hpp>
#include "support/catch.hpp"
#include "support/parsed.hpp"

namespace ringway::detail {
namespace {

std::vector<bpf_insn> compiled(const char* expression) {
    pcap_t* const handle = pcap_open_dead(DLT_EN10MB, 65'535);
    bpf_program program{};
    REQUIRE(pcap_compile(handle, &program, expression, 1, 0) == 0);
    std::vector<bpf_insn> code(program.bf_insns, program.bf_insns + program.bf_len);
    pcap_freecode(&program);
    pcap_close(handle);
    return code;
}

// Few values in each field, so that every test of a filter goes both ways; cut off anywhere.
std::vector<std::byte> random_frame(std::mt19937& draw) {
    const auto one_of = [&](std::initializer_list<std::uint16_t> values) {
        return values.begin()[draw() % values.size()];
    };
    std::vector<std::byte> frame(80);
    for (std::size_t at = 0; at < frame.size(); at += 2) store_be(&frame[at], one_of({0, 53, 443, 0x0a00, 0x8112}));
    store_be(&frame[12], one_of({0x0800, 0x0800, 0x86dd, 0x8100, 0x0806}));
    store_be(&frame[14], one_of({0x4500, 0x4500, 0x4600, 0x4f00}));
    store_be(&frame[20], one_of({0, 0, 0x2001, 0x0600, 0x1100}));
    store_be(&frame[22], one_of({1, 6, 17}));
    if (draw() % 4 == 0) frame.resize(draw() % frame.size());
    return frame;
}

TEST_CASE("a filter selects from many packets at once what libpcap does from each") {
    const auto [expression, side_by_side] = GENERATE(table<const char*, bool>({
        {"tcp port 443", true},
        {"not (udp dst portrange 50-60 or icmp)", true},
        {"net 10.0.0.0/8 or ip6", true},
        {"tcp[tcpflags] & tcp-syn != 0", true},
        {"tcp[4:4] > 443", true},
        {"ether multicast or vlan", true},
        {"greater 100 and less 150", true},
        {"ether[79] = 53 or ether[0xfffffffe:4] = 0", true},
        {"port 53 or (vlan and tcp port 443)", true},
        {"ether[20:2] = 0x10000 or ether[21] & 0x101 != 0 or ether[20:2] >= 0x2001", true},
        {"ip[2:2] - ip[0] > tcp[12] * 2", false},
        {"ip6 protochain 17", false},
    }));
    CAPTURE(expression);
    const std::vector<bpf_insn> code = compiled(expression);
    FilterProgram program(code);
    FilterProgram neighbour(compiled("udp port 53 or net 10.0.0.0/8"));  // leaves columns half loaded
    FilterBatch batch;
    CHECK(program.runs_side_by_side() == side_by_side);

    std::mt19937 draw(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp): the same cases on every run
    std::array<int, 2> verdicts{};
    for (std::size_t round = 0; round < 2 * FilterBatch::most_packets; ++round) {
        std::vector<std::vector<std::byte>> frames(1 + (round / 2));
        std::size_t count = 0;
        PacketSet expected = 0;
        for (std::vector<std::byte>& frame : frames) {
            frame = random_frame(draw);
            const auto wire_length = static_cast<std::uint32_t>(80 + (draw() % 90));
            const bool selected = bpf_filter(code.data(), reinterpret_cast<const u_char*>(frame.data()), wire_length,
                                             static_cast<u_int>(frame.size())) != 0;
            expected |= PacketSet{selected} << count;
            ++verdicts[selected ? 1 : 0];
            batch.subjects[count++] = {.bytes = frame, .wire_length = wire_length};
        }
        batch.reset(count);
        if (round % 2 == 0) neighbour.select(batch);
        REQUIRE(program.select(batch) == expected);
    }
    CHECK((verdicts[0] != 0 && verdicts[1] != 0));
}

// TCP or UDP in IPv4 or IPv6, again with few values in each field.
std::vector<std::byte> ordinary_frame(std::mt19937& draw) {
    static constexpr auto words = std::to_array<std::uint16_t>({0, 0, 0, 53, 443, 0x0a00});
    std::vector<std::byte> frame(80);
    for (std::size_t at = 0; at < frame.size(); at += 2) store_be(&frame[at], words[draw() % words.size()]);
    const std::uint16_t protocol = draw() % 2 == 0 ? ip_protocol::tcp : ip_protocol::udp;
    const auto dont_fragment = static_cast<std::uint16_t>(draw() % 2 == 0 ? 0x4000 : 0);
    using Start = std::array<std::uint16_t, 6>;
    const Start start = draw() % 2 == 0 ? Start{0x0800, 0x4500, 66, 7, dont_fragment, protocol}
                                        : Start{0x86dd, 0x6000, 0, 26, static_cast<std::uint16_t>(protocol << 8U), 0};
    for (std::size_t i = 0; i < start.size(); ++i) store_be(&frame[12 + (2 * i)], start[i]);
    return frame;
}

TEST_CASE("a program for flow keys selects the ordinary packets that libpcap does by their bytes") {
    const char* const expression =
        GENERATE("tcp port 443", "not (udp dst portrange 50-60 or icmp)", "src port 53 and not ip6", "ip6 and udp",
                 "src net 10.0.0.0/8 or dst host 0.0.0.53", "ip[16:4] > 0x0035ffff", "ip and ip[6:2] & 0x1fff = 0",
                 "src net ::/96", "dst net 0:35::/32", "dst net ::/64 and not dst net ::/112", "ip6[36:4] >= 443",
                 "arp or tcp[2:2] < 400");
    CAPTURE(expression);
    const std::vector<bpf_insn> code = compiled(expression);
    FilterProgram program = FilterProgram(code).for_flow_keys().value_or(FilterProgram(code));
    REQUIRE(program.code().empty());

    const ParserSettings settings;
    Parser parser(settings);
    FragmentCache fragments;
    FilterBatch batch(std::endian::native);
    std::mt19937 draw(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp): the same cases on every run
    std::array<int, 2> verdicts{};
    for (std::size_t count = 1; count <= FilterBatch::most_packets; ++count) {
        std::vector<FlowKey> flows(count);
        PacketSet expected = 0;
        for (std::size_t i = 0; i < count; ++i) {
            const std::vector<std::byte> frame = ordinary_frame(draw);
            const auto size = static_cast<u_int>(frame.size());
            const bool selected =
                bpf_filter(code.data(), reinterpret_cast<const u_char*>(frame.data()), size, size) != 0;
            expected |= PacketSet{selected} << i;
            ++verdicts[selected ? 1 : 0];
            flows[i] = Parsed(parser, fragments, frame, LinkType::ethernet).descriptor.flow;
            batch.subjects[i].bytes = std::as_bytes(std::span(&flows[i], 1));
        }
        batch.reset(count);
        REQUIRE(program.select(batch) == expected);
    }
    CHECK((verdicts[0] != 0 && verdicts[1] != 0));
}

TEST_CASE("there is no program for flow keys where a verdict needs more than the flow") {
    const char* const expression = GENERATE("tcp[tcpflags] & tcp-syn != 0", "greater 100", "ip[6:2] & 0x4000 != 0",
                                            "port 53 or ip[8] = 1", "ip[13:4] = 0", "ip6 protochain 17");
    CAPTURE(expression);
    CHECK(!FilterProgram(compiled(expression)).for_flow_keys());
}

}  // namespace
}  // namespace ringway::detail
