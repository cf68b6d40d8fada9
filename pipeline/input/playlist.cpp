#include "input/playlist.hpp"

namespace ringway::detail {

Playlist::Playlist(std::vector<CaptureFile> files, std::uint64_t loops, Control& control)
    : files_(std::move(files)), loops_(loops, control), link_types_(control), control_(&control) {
    check_repeatable(files_, loops);
}

void Playlist::next() {
    if (current().overlaps && earliest_ <= latest_)
        current().overlaps->add(current().name(), earliest_, latest_, *control_);
    earliest_ = latest_timestamp;
    latest_ = 0;
    if (++file_ < files_.size()) return;
    file_ = 0;
    ended_ = !loops_.again();
}

void Playlist::stamp(std::span<Frame> frames, const CaptureFormat& format) noexcept {
    if (const std::uint32_t input = current().input; input != 0) {
        for (Frame& frame : frames) frame.input = input;
    }
    if (loops_.in_first_pass()) link_types_.see(format.one_link_type ? frames.first(1) : frames);
    if (loops_.in_first_pass() && current().overlaps) {
        for (const Frame& frame : frames) {
            if ((frame.flags & (flag::untimed | flag::odd_time)) != 0) continue;
            earliest_ = std::min(earliest_, frame.timestamp);
            latest_ = std::max(latest_, frame.timestamp);
        }
    }
    loops_.shift(frames);
}

}  // namespace ringway::detail
