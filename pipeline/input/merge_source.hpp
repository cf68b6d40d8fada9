// One of the captures that are merged, read through a buffer of its own.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "input/capture_file.hpp"
#include "input/capture_scanner.hpp"
#include "input/source_pool.hpp"

namespace ringway::detail {

// Every error that it throws names the file and the place.
class MergeSource {
public:
    MergeSource(const CaptureFile& file, SourcePool& pool, CaptureNotes& notes, std::size_t buffer_bytes);

    // Its next packet, which stays valid until pop(). Null at the end, and if more bytes have yet to come.
    const Frame* front() { return next_ != count_ || read(frames_) != 0 ? &frames_[next_] : nullptr; }
    void pop() noexcept { ++next_; }
    // With no room for frames, it goes as far as the description of the first interface.
    std::size_t read(std::span<Frame> frames);

    [[nodiscard]] bool ended() const noexcept { return ended_; }
    [[nodiscard]] int stream_fd() const { return source_->stream_fd(); }
    [[nodiscard]] const CaptureFormat* format() const noexcept { return scanner_.format(); }

private:
    bool read_more();

    std::size_t next_ = 0;
    std::size_t count_ = 0;
    std::array<Frame, 8> frames_;
    CaptureScanner scanner_;
    std::unique_ptr<ByteSource> source_;
    std::size_t usual_bytes_;
    std::vector<std::byte> buffer_;  // larger than usual only for as long as one record needs it
    std::span<std::byte> unread_;
    std::size_t last_scanned_ = 0;  // bytes
    bool ended_ = false;
};

}  // namespace ringway::detail
