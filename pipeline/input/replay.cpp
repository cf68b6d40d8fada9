#include "input/replay.hpp"

#include <filesystem>
#include <utility>

#include "system/fd.hpp"

namespace ringway::detail {

bool is_stream(const std::string& path) {
    std::error_code ignored;
    return path == "-" || std::filesystem::is_other(path, ignored);
}

Replay::Replay(std::vector<std::string> paths, std::uint64_t loops, Control& control)
    : paths_(std::move(paths)), loops_(loops), control_(&control) {
    const auto stream = std::ranges::find_if(paths_, is_stream);
    has_stream_ = stream != paths_.end();
    if (has_stream_ && loops != 1) {
        refuse("--loop cannot read {} again; save it to a file first", *stream == "-" ? "stdin" : *stream);
    }
}

void Replay::preview(Preview& preview, Deadline deadline) {
    // The files first: they use the chunks that a stream's first bytes must stay in.
    for (const std::string& path : paths_) {
        if (!is_stream(path)) {
            preview_file(path, preview);
        } else if (&path != &paths_.front()) {
            preview.only_microseconds = false;
        }
    }
    if (is_stream(paths_.front())) preview_stream(preview, deadline);
}

void Replay::preview_file(const std::string& path, Preview& preview) {
    CaptureReader reader(path, pool_);
    reader.read({});
    Frame first;
    try {
        if (reader.read({&first, 1}) == 1) preview.link_types.push_back(first.link_type);
    } catch (const std::runtime_error&) {  // NOLINT(bugprone-empty-catch): it comes up again in its turn
    }
    if (!preview.empty_link_type) preview.empty_link_type = reader.format()->link_type;
    preview.only_microseconds &= reader.format()->only_microseconds;
}

void Replay::preview_stream(Preview& preview, Deadline deadline) {
    reader_.emplace(paths_.front(), pool_);
    const auto link_type = [this] {
        return reader_->format() != nullptr ? reader_->format()->link_type : std::nullopt;
    };
    for (reader_->read({}); !link_type() && !reader_->ended(); reader_->read({})) {
        if (deadline && Clock::now() >= *deadline) control_->stop();
        if (control_->stopping()) return;
        is_ready(reader_->stream_fd(), POLLIN, std::chrono::milliseconds(20));
    }
    if (link_type()) preview.link_types.insert(preview.link_types.begin(), *link_type());
    preview.only_microseconds &= reader_->format()->only_microseconds;
}

std::size_t Replay::receive(std::span<Frame> frames) {
    while (!ended_) {
        try {
            if (!reader_) reader_.emplace(paths_[file_], pool_);
            if (const std::size_t count = reader_->read(frames); count != 0) {
                if (loops_ != 1) shift(frames.first(count));
                return count;
            }
            if (!reader_->ended()) break;
        } catch (const std::runtime_error& error) {
            control_->report(error.what());
        }
        next_file();
    }
    return 0;
}

void Replay::next_file() noexcept {
    reader_.reset();
    if (++file_ < paths_.size()) return;
    file_ = 0;
    ended_ = ++pass_ == loops_ || !std::exchange(pass_had_packets_, false);
    const std::int64_t span = std::max<std::int64_t>(latest_ - earliest_, 0);
    if (!ended_ && span > latest_timestamp - latest_ - shift_) {
        control_->report(fmt::format("after {} loops the timestamps would pass the year 2255", pass_));
        ended_ = true;
    }
    if (!ended_) shift_ += span;
}

void Replay::shift(std::span<Frame> frames) noexcept {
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
