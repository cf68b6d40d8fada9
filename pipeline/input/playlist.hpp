// The captures of one replay: which comes next, and how each loop shifts their timestamps.
#pragma once

#include <string>
#include <vector>

#include "packet/frame.hpp"
#include "system/control.hpp"

namespace ringway::detail {

struct CaptureFile {
    std::string path;
    std::string argument;  // the -r that named it
    std::uint32_t input;   // its place among all files of the run
};

// Whether it can be read only once.
bool is_stream(const std::string& path);

class Playlist {
public:
    // `loops` 0 is for ever.
    Playlist(std::vector<CaptureFile> files, std::uint64_t loops, Control& control);

    [[nodiscard]] const std::vector<CaptureFile>& files() const noexcept { return files_; }
    [[nodiscard]] bool ended() const noexcept { return ended_; }
    [[nodiscard]] const CaptureFile& current() const noexcept { return files_[file_]; }

    // For all frames of the current file, in order.
    void stamp(std::span<Frame> frames) noexcept;
    void next();

private:
    std::vector<CaptureFile> files_;
    std::uint64_t loops_;
    Control* control_;
    std::size_t file_ = 0;
    std::uint64_t pass_ = 0;
    bool pass_had_packets_ = false;
    bool ended_ = false;
    std::int64_t earliest_ = latest_timestamp;
    std::int64_t latest_ = 0;
    std::int64_t shift_ = 0;
};

}  // namespace ringway::detail
