// Reads one capture into chunks, and hands out its packets where they lie.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "input/byte_source.hpp"
#include "input/capture_scanner.hpp"
#include "input/chunk_pool.hpp"

namespace ringway::detail {

// Every error that it throws names the file and the place.
class CaptureReader {
public:
    CaptureReader(const std::string& path, ChunkPool& pool, CaptureNotes* notes);
    CaptureReader(std::string name, std::unique_ptr<ByteSource> source, ChunkPool& pool)
        : scanner_(std::move(name), nullptr), source_(std::move(source)), pool_(&pool) {}

    // Never waits. The frames' chunks must have been marked as in use before the next call.
    // With no room for frames, it reads as far as the description of the first interface.
    std::size_t read(std::span<Frame> frames);

    [[nodiscard]] bool ended() const noexcept { return ended_; }
    [[nodiscard]] int stream_fd() const { return source_->stream_fd(); }
    // True if the last read stopped for lack of bytes, and not of chunks.
    [[nodiscard]] bool starved() const noexcept { return starved_; }
    [[nodiscard]] bool is_compressed() const { return source_->is_compressed(); }
    // Null until the first bytes have come.
    [[nodiscard]] const CaptureFormat* format() const noexcept { return scanner_.format(); }

private:
    bool fill(std::size_t needed);
    bool make_room(std::size_t needed);

    CaptureScanner scanner_;
    std::unique_ptr<ByteSource> source_;
    ChunkPool* pool_;
    Chunk* chunk_ = nullptr;
    std::span<std::byte> unread_;  // in chunk_
    std::size_t offset_ = 0;       // of the next read
    bool ended_ = false;
    bool starved_ = false;
};

}  // namespace ringway::detail
