#include "input/replay.hpp"

#include <utility>

#include "system/fd.hpp"

namespace ringway::detail {

Replay::Replay(Playlist playlist, CaptureNotes& notes, Control& control)
    : playlist_(std::move(playlist)),
      notes_(&notes),
      control_(&control),
      has_stream_(std::ranges::any_of(playlist_.files(), is_stream, &CaptureFile::path)) {}

void Replay::preview(Preview& preview, Deadline deadline) {
    // The files first: they use the chunks that a stream's first bytes must stay in.
    for (const CaptureFile& file : playlist_.files()) {
        if (!is_stream(file.path)) {
            preview_file(file.path, preview);
        } else if (&file != &playlist_.current()) {
            preview.only_microseconds = false;
        }
    }
    if (has_stream_) preview.only_plain_files = false;
    if (is_stream(playlist_.current().path)) preview_stream(preview, deadline);
}

void Replay::preview_file(const std::string& path, Preview& preview) {
    CaptureReader reader(path, pool_, nullptr);
    reader.read({});
    if (reader.is_compressed()) preview.only_plain_files = false;
    Frame first;
    try {
        if (reader.read({&first, 1}) == 1) preview.link_types.push_back(first.link_type);
    } catch (const std::runtime_error&) {  // NOLINT(bugprone-empty-catch): it comes up again in its turn
    }
    if (!preview.empty_link_type) preview.empty_link_type = reader.format()->link_type;
    preview.only_microseconds &= reader.format()->only_microseconds;
}

void Replay::preview_stream(Preview& preview, Deadline deadline) {
    reader_.emplace(playlist_.current().path, pool_, notes_);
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
    while (!playlist_.ended()) {
        try {
            if (!reader_) reader_.emplace(playlist_.current().path, pool_, notes_);
            if (const std::size_t count = reader_->read(frames); count != 0) {
                playlist_.stamp(frames.first(count));
                return count;
            }
            if (!reader_->ended()) break;
        } catch (const std::runtime_error& error) {
            control_->report(error.what());
        }
        reader_.reset();
        playlist_.next();
    }
    return 0;
}

}  // namespace ringway::detail
