// gzip and zstd. Each call makes a whole member or frame, so a file that is cut between two still opens.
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

    // The result is valid until the next call.
    virtual Bytes compress(Bytes bytes) = 0;
};

// Null unless `suffix` is .gz, .zst or .zstd.
std::unique_ptr<Compressor> compressor_for(std::string_view suffix);

}  // namespace ringway::detail
