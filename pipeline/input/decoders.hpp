// gzip, zstd, xz, bzip2 and lz4, known by their first bytes. A file may hold many members, streams or frames.
#pragma once

#include <ringway/bytes.hpp>

#include <memory>
#include <string>

namespace ringway::detail {

class Decoder {
public:
    // With less room for its output, a decoder may keep back what it had decoded before an error.
    static constexpr std::size_t least_room = std::size_t{72} << 10U;

    Decoder() = default;
    Decoder(const Decoder&) = delete;
    Decoder& operator=(const Decoder&) = delete;
    virtual ~Decoder() = default;

    // Takes from the front of `in`, and returns how much it put in `out`. Not to be called once there is a fault.
    virtual std::size_t decode(Bytes& in, std::span<std::byte> out) = 0;
    // About how many bytes it takes up, once it has decoded something.
    [[nodiscard]] virtual std::size_t memory() const = 0;

    bool between_members = true;
    std::string fault;  // reads on from the file's name
};

// Null for bytes that are not compressed.
std::unique_ptr<Decoder> decoder_for(Bytes start);

}  // namespace ringway::detail
