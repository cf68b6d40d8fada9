#include "input/playlist.hpp"

#include <filesystem>
#include <utility>

namespace ringway::detail {

bool is_stream(const std::string& path) {
    std::error_code ignored;
    return path == "-" || std::filesystem::is_other(path, ignored);
}

Playlist::Playlist(std::vector<CaptureFile> files, std::uint64_t loops, Control& control)
    : files_(std::move(files)), loops_(loops), control_(&control) {
    const auto stream = std::ranges::find_if(files_, is_stream, &CaptureFile::path);
    if (stream != files_.end() && loops != 1)
        refuse("--loop cannot read {} again; save it to a file first", stream->path == "-" ? "stdin" : stream->path);
}

void Playlist::next() {
    if (++file_ < files_.size()) return;
    file_ = 0;
    ended_ = ++pass_ == loops_ || !std::exchange(pass_had_packets_, false);
    const std::int64_t span = std::max<std::int64_t>(latest_ - earliest_, 0);
    if (!ended_ && span > latest_timestamp - latest_ - shift_) {
        control_->report(fmt::format("after {} loops the timestamps would pass the year 2255", pass_));
        ended_ = true;
    }
    if (!ended_) shift_ += span;
}

void Playlist::stamp(std::span<Frame> frames) noexcept {
    if (const std::uint32_t input = current().input; input != 0) {
        for (Frame& frame : frames) frame.input = input;
    }
    if (loops_ == 1) return;
    pass_had_packets_ = true;
    for (Frame& frame : frames) {
        if ((frame.flags & flag::untimed) != 0) continue;
        if (pass_ == 0) {
            earliest_ = std::min(earliest_, frame.timestamp);
            latest_ = std::max(latest_, frame.timestamp);
        }
        frame.timestamp = std::min(frame.timestamp, latest_timestamp - shift_) + shift_;
    }
}

}  // namespace ringway::detail
