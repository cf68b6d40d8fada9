// Turns runs of encoded records into capture files: headers, compression and rotation.
#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "output/compress.hpp"
#include "output/file_settings.hpp"
#include "output/records.hpp"
#include "packet/input_clock.hpp"
#include "system/output_file.hpp"

namespace ringway::detail {

// "day" + ".pcapng" + ".zst"
struct CaptureName {
    explicit CaptureName(const std::string& path);

    std::string stem;
    std::string format;
    std::string compression;

    [[nodiscard]] bool is_pcapng() const noexcept { return format == ".pcapng"; }
};

// After an exception the file ends with a whole record, and packets_written() is true of it.
class CaptureWriter {
public:
    // Opens the file, and harms nothing until begin().
    CaptureWriter(const std::string& path, bool only_microseconds, Rotation rotation, const Control& control);

    [[nodiscard]] FileFormat format() const noexcept { return format_; }
    void begin() { file_.begin(); }

    // May change `records`, and may refer to them until flush().
    void add(std::span<std::byte> records, std::uint64_t packets, RecordKind kind);
    void flush();
    // A file without packets gets a header for `link_type`.
    void close(LinkType link_type);

    [[nodiscard]] std::uint64_t packets_written() const noexcept { return packets_written_; }

private:
    OutputFile open_numbered();
    void add_rotating(std::span<std::byte> records, RecordKind kind);
    RecordInfo observe(const std::byte* record, RecordKind kind) noexcept;
    [[nodiscard]] bool is_due(const RecordInfo& record, std::uint64_t file_bytes) const noexcept;
    void append(std::span<std::byte> records, std::uint64_t packets, RecordKind kind);
    void end_file();
    void salvage(Bytes bytes, std::size_t written) noexcept;

    CaptureName name_;
    FileFormat format_;
    Rotation rotation_;
    const Control* control_;
    std::unique_ptr<Compressor> compressor_;
    std::uint64_t next_number_ = 0;
    InputClock clock_;  // so that one wild timestamp does not end rotation by time

    OutputFile file_;
    Declarations declared_;
    std::uint64_t file_bytes_ = 0;            // pending ones included
    std::optional<std::int64_t> file_began_;  // on `clock_`

    // What is to be written: `borrowed_` as long as that is one run that needs no header.
    Bytes borrowed_;
    std::vector<std::byte> gathered_;
    std::uint64_t packets_pending_ = 0;
    std::uint64_t packets_written_ = 0;
};

}  // namespace ringway::detail
