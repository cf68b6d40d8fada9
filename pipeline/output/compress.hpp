// gzip and zstd, for files that are written piece by piece and may have to end after any piece.
#pragma once

#include <ringway/bytes.hpp>

#include <memory>
#include <string_view>

namespace ringway::detail {

class Compressor {
public:
    Compressor() = default;
    Compressor(const Compressor&) = delete;
    Compressor& operator=(const Compressor&) = delete;
    virtual ~Compressor() = default;

    // A whole member or frame. Each result is valid until the next call.
    virtual Bytes compress(Bytes bytes) = 0;

    // For captures, since Wireshark 4.0 reads only the first zstd frame of a file. The parts so far, or only
    // the first few of them, make a whole file when what end_parts() returns is added.
    virtual Bytes compress_part(Bytes bytes) { return compress(bytes); }
    virtual Bytes end_parts() noexcept { return {}; }
};

// Null unless `suffix` is .gz, .zst or .zstd.
std::unique_ptr<Compressor> compressor_for(std::string_view suffix);

}  // namespace ringway::detail
