// The bytes of a file, pipe or stdin, decompressed if need be.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <string>

namespace ringway::detail {

class ByteSource {
public:
    virtual ~ByteSource() = default;

    // Never waits: nothing means not yet, and 0 the end. Throws with a cause that reads on from the file's name.
    virtual std::optional<std::size_t> read(std::span<std::byte> into) = 0;
    // For a pipe or the like, the descriptor to wait on; otherwise -1.
    [[nodiscard]] virtual int stream_fd() const { return -1; }
    // Known once it has been read from.
    [[nodiscard]] virtual bool is_compressed() const { return false; }
    // What its decoder takes up, once it has been read from.
    [[nodiscard]] virtual std::size_t memory() const { return 0; }
};

// With `no`, a regular file takes a descriptor only while it is being read.
enum class KeepOpen : bool { no, yes };

// "-" is stdin.
std::unique_ptr<ByteSource> open_bytes(const std::string& path, KeepOpen keep_open = KeepOpen::yes);
std::unique_ptr<ByteSource> decompressing(std::unique_ptr<ByteSource> source);

}  // namespace ringway::detail
