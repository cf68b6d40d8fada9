// The captures of one replay, read in turn: which comes next, and how each loop shifts their timestamps.
#pragma once

#include <vector>

#include "input/advice.hpp"
#include "input/capture_file.hpp"
#include "input/capture_format.hpp"
#include "input/loops.hpp"

namespace ringway::detail {

class Playlist {
public:
    // `loops` 0 is for ever.
    Playlist(std::vector<CaptureFile> files, std::uint64_t loops, Control& control);

    [[nodiscard]] const std::vector<CaptureFile>& files() const noexcept { return files_; }
    [[nodiscard]] bool ended() const noexcept { return ended_; }
    [[nodiscard]] const CaptureFile& current() const noexcept { return files_[file_]; }

    // For all frames of the current file, in order.
    void stamp(std::span<Frame> frames, const CaptureFormat& format) noexcept;
    void next();

private:
    std::vector<CaptureFile> files_;
    Loops loops_;
    LinkTypeWatch link_types_;
    Control* control_;
    std::size_t file_ = 0;
    bool ended_ = false;
    std::int64_t earliest_ = latest_timestamp;  // in the current file
    std::int64_t latest_ = 0;
};

}  // namespace ringway::detail
