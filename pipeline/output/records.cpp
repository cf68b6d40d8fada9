#include "output/records.hpp"

#include <algorithm>

namespace ringway::detail {
namespace {

constexpr std::uint32_t section_bytes = 28;
constexpr std::uint32_t interface_bytes = 32;

RecordKind interface_for(RecordKind kind) noexcept {
    return {.link_type = kind.link_type, .snap_length = kind.snap_length};
}

void append_words(std::vector<std::byte>& out, std::initializer_list<std::uint32_t> words) {
    for (const std::uint32_t word : words) {
        out.resize(out.size() + 4);
        store(&out[out.size() - 4], word, std::endian::little);
    }
}

constexpr std::uint32_t halves(std::uint16_t first, std::uint16_t second) {
    return first | (std::uint32_t{second} << 16U);
}

}  // namespace

RecordInfo inspect_record(const std::byte* record, FileFormat format) noexcept {
    const auto word = [record](std::size_t index) -> std::int64_t {
        return load<std::uint32_t>(record + (4 * index), std::endian::little);
    };
    if (format != FileFormat::pcapng) {
        const std::int64_t fraction = word(1) * (format == FileFormat::pcap_microseconds ? 1000 : 1);
        return {pcap::record_header + word(2), true, (word(0) * nanoseconds_per_second) + fraction};
    }
    const bool timed = word(0) == pcapng::enhanced_packet_block;
    return {static_cast<std::size_t>(word(1)), timed || word(0) == pcapng::simple_packet_block,
            timed ? (word(3) << 32U) | word(4) : 0};
}

bool Declarations::can_hold(RecordKind kind) const noexcept {
    return format_ == FileFormat::pcapng || empty() || first_link_type() == kind.link_type;
}

std::optional<std::uint32_t> Declarations::interface_of(RecordKind kind) const noexcept {
    const auto index =
        static_cast<std::uint32_t>(std::ranges::find(interfaces_, interface_for(kind)) - interfaces_.begin());
    return index < interfaces_.size() && (index == 0 || !kind.simple) ? std::optional(index) : std::nullopt;
}

std::size_t Declarations::bytes_to_declare(RecordKind kind) const noexcept {
    return interface_of(kind) ? 0 : section_bytes + interface_bytes;
}

std::uint32_t Declarations::declare(RecordKind kind, std::vector<std::byte>& out) {
    if (const auto known = interface_of(kind)) return *known;

    const auto link_type = static_cast<std::uint16_t>(kind.link_type);
    if (format_ != FileFormat::pcapng) {
        const std::uint32_t magic =
            format_ == FileFormat::pcap_microseconds ? pcap::microsecond_magic : pcap::nanosecond_magic;
        append_words(out, {magic, halves(2, 4), 0, 0, largest_frame, link_type});
    } else {
        // A simple packet block belongs to its section's first interface, so it may need a new section.
        if (kind.simple) interfaces_.clear();
        if (empty())
            append_words(out, {pcapng::section_block, section_bytes, pcapng::byte_order_magic, halves(1, 0), ~0U, ~0U,
                               section_bytes});
        constexpr std::uint32_t nanoseconds = 9;
        append_words(out, {pcapng::interface_block, interface_bytes, link_type,
                           kind.snap_length != 0 ? kind.snap_length : largest_frame,
                           halves(pcapng::resolution_option, 1), nanoseconds, 0, interface_bytes});
    }
    interfaces_.push_back(interface_for(kind));
    return static_cast<std::uint32_t>(interfaces_.size() - 1);
}

}  // namespace ringway::detail
