// filter: keeps the packets that a tcpdump expression selects. libpcap compiles it. DPDK's BPF converter
// is not used, since it gets ordinary filters wrong.
#include <fmt/core.h>
#include <pcap/pcap.h>
#include <ringway/stage.hpp>

#include <array>
#include <cstdio>
#include <map>
#include <stdexcept>

#include "filter/program.hpp"

namespace ringway {
namespace {

using detail::FilterProgram;

// For some link types libpcap generates other code for a file than for an interface, and other code again
// for a file in the other byte order. So it is given the header of such a file, as it is by tcpdump.
FilterProgram compile_filter(const std::string& expression, LinkType link_type, std::endian order) {
    std::array<std::byte, 24> header{};
    const auto put = [&](std::size_t at, auto value) {
        store_be(&header[at], value);
        if (order == std::endian::little) std::reverse(&header[at], &header[at] + sizeof value);
    };
    put(0, std::uint32_t{0xa1b2c3d4});
    put(4, std::uint16_t{PCAP_VERSION_MAJOR});
    put(6, std::uint16_t{PCAP_VERSION_MINOR});
    put(16, largest_frame);
    // libpcap knows only its own system's number for raw IP.
    put(20, std::uint32_t{static_cast<std::uint16_t>(link_type == LinkType::raw_14 ? LinkType::raw : link_type)});

    std::array<char, PCAP_ERRBUF_SIZE> error{};
    FILE* const file = fmemopen(header.data(), header.size(), "rb");
    if (file == nullptr) throw std::bad_alloc();
    const std::unique_ptr<pcap_t, decltype(&pcap_close)> handle(pcap_fopen_offline(file, error.data()), &pcap_close);
    if (!handle) {
        std::fclose(file);
        throw std::runtime_error(error.data());
    }

    bpf_program compiled{};
    if (pcap_compile(handle.get(), &compiled, expression.c_str(), 1, 0) != 0) {
        const char* const name = pcap_datalink_val_to_name(pcap_datalink(handle.get()));
        throw std::runtime_error(fmt::format("'{}' does not compile for link type {} ({}): {}", expression,
                                             name != nullptr ? name : "unknown", static_cast<unsigned>(link_type),
                                             pcap_geterr(handle.get())));
    }
    const std::unique_ptr<bpf_program, decltype(&pcap_freecode)> owner(&compiled, &pcap_freecode);
    return FilterProgram({compiled.bf_insns, compiled.bf_len});
}

class Filter final : public Stage {
public:
    explicit Filter(Options& options)
        : expression_(options.words("EXPRESSION", "as for tcpdump")),
          matched_(options.counter("matched", "packets that were kept")) {}

    void on_link_type(LinkType link_type) override {
        for (const std::endian order : {std::endian::little, std::endian::big}) {
            programs_.emplace(Kind{link_type, order}, compile_filter(expression_, link_type, order));
        }
    }

    void process(Burst& burst) override {
        for (Burst left = burst; !left.empty();) {
            const Kind kind = kind_of(left.front());
            std::size_t count = 0;
            for (const Packet& packet : left.first(std::min(left.size(), subjects_.size()))) {
                if (kind_of(packet) != kind) break;
                subjects_[count++] = {.bytes = packet.bytes(), .wire_length = packet.wire_length()};
            }
            const FilterProgram::Set selected = programs_.at(kind).select(std::span(subjects_).first(count));
            matched_.add(std::popcount(selected));
            FilterProgram::Set rest = ~selected & (~FilterProgram::Set{0} >> (subjects_.size() - count));
            for (; rest != 0; rest &= rest - 1) left[std::countr_zero(rest)].filter_out();
            left = left.subspan(count);
        }
    }

private:
    using Kind = std::pair<LinkType, std::endian>;

    static Kind kind_of(const Packet& packet) noexcept { return {packet.link_type(), packet.byte_order()}; }

    std::string expression_;
    Counter& matched_;
    std::map<Kind, FilterProgram> programs_;
    std::array<FilterProgram::Subject, FilterProgram::most_packets> subjects_{};
};

RINGWAY_STAGE(Filter, "filter", "Keep the packets that a tcpdump expression selects");

}  // namespace
}  // namespace ringway
