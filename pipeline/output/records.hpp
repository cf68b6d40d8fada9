// Packets and headers as the bytes of a capture file. We write little-endian on every host.
#pragma once

#include <ringway/detail/descriptor.hpp>

#include <cstdint>
#include <cstring>
#include <optional>
#include <vector>

#include "packet/capture_layout.hpp"

namespace ringway::detail {

enum class FileFormat : std::uint8_t { pcap_microseconds, pcap_nanoseconds, pcapng };

// What a run of records needs to have been declared before it.
struct RecordKind {
    LinkType link_type = LinkType::ethernet;
    bool simple = false;            // pcapng's block without a timestamp,
    std::uint32_t snap_length = 0;  // whose captured length only its interface can state

    friend bool operator==(const RecordKind&, const RecordKind&) = default;
};

inline RecordKind kind_of(const Descriptor& packet, FileFormat format) noexcept {
    if (format != FileFormat::pcapng || (packet.flags & flag::untimed) == 0 || packet.size == 0 ||
        packet.size > packet.wire_length) {
        return {.link_type = packet.link_type};
    }
    return {.link_type = packet.link_type,
            .simple = true,
            .snap_length = packet.size < packet.wire_length ? packet.size : 0};
}

inline constexpr std::size_t record_overhead = 36;

// Writes at most packet.size + record_overhead bytes, and returns their end. A pcapng record names interface 0.
inline std::byte* encode_record(const Descriptor& packet, FileFormat format, bool simple, std::byte* at) noexcept {
    const auto put = [&at](auto... words) {
        ((store(at, static_cast<std::uint32_t>(words), std::endian::little), at += 4), ...);
    };
    const auto time = static_cast<std::uint64_t>(packet.timestamp);
    if (format != FileFormat::pcapng) {
        const std::uint64_t fraction = time % nanoseconds_per_second;
        put(time / nanoseconds_per_second, format == FileFormat::pcap_microseconds ? fraction / 1000 : fraction,
            packet.size, packet.wire_length);
        std::memcpy(at, packet.data, packet.size);
        return at + packet.size;
    }
    const std::size_t length = pcapng::padded(packet.size) + (simple ? 16 : 32);
    if (simple) {
        put(pcapng::simple_packet_block, length, packet.wire_length);
    } else {
        put(pcapng::enhanced_packet_block, length, 0, time >> 32U, time, packet.size, packet.wire_length);
    }
    std::memcpy(at, packet.data, packet.size);
    std::memset(at + packet.size, 0, 3);
    at += pcapng::padded(packet.size);
    put(length);
    return at;
}

// One record or block that we wrote, read back.
struct RecordInfo {
    std::size_t size;
    bool is_packet;
    std::int64_t timestamp;
};
RecordInfo inspect_record(const std::byte* record, FileFormat format) noexcept;

// Keeps track of what one file has declared so far.
class Declarations {
public:
    explicit Declarations(FileFormat format) : format_(format) {}

    [[nodiscard]] bool empty() const noexcept { return interfaces_.empty(); }
    // False for a second link type in classic pcap.
    [[nodiscard]] bool can_hold(RecordKind kind) const noexcept;
    [[nodiscard]] LinkType first_link_type() const noexcept { return interfaces_.front().link_type; }

    // No fewer than declare() would append.
    [[nodiscard]] std::size_t bytes_to_declare(RecordKind kind) const noexcept;
    // Appends to `out` whatever must come before records of `kind`, and returns their interface.
    std::uint32_t declare(RecordKind kind, std::vector<std::byte>& out);

private:
    [[nodiscard]] std::optional<std::uint32_t> interface_of(RecordKind kind) const noexcept;

    FileFormat format_;
    std::vector<RecordKind> interfaces_;  // of the current section
};

}  // namespace ringway::detail
