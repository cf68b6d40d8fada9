#include "input/replay.hpp"

#include <utility>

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
            preview.add_file(file.path, pool_);
        } else if (&file != &playlist_.current()) {
            preview.only_microseconds = false;
        }
    }
    if (has_stream_) preview.only_plain_files = false;
    if (is_stream(playlist_.current().path))
        preview.add_stream(reader_.emplace(playlist_.current().path, pool_, notes_), deadline, *control_);
}

std::optional<Frame> Replay::Preview::add_file(const std::string& path, ChunkPool& pool) {
    CaptureReader reader(path, pool, nullptr);
    reader.read({});
    if (reader.is_compressed()) only_plain_files = false;
    std::optional<Frame> first;
    try {
        if (Frame frame; reader.read({&frame, 1}) == 1) first = frame;
    } catch (const std::runtime_error&) {  // NOLINT(bugprone-empty-catch): it comes up again in its turn
    }
    if (first) link_types.push_back(first->link_type);
    if (!empty_link_type) empty_link_type = reader.format()->link_type;
    only_microseconds &= reader.format()->only_microseconds;
    return first;
}

std::size_t Replay::receive(std::span<Frame> frames) {
    while (!playlist_.ended()) {
        try {
            if (!reader_) reader_.emplace(playlist_.current().path, pool_, notes_);
            if (const std::size_t count = reader_->read(frames); count != 0) {
                playlist_.stamp(frames.first(count), *reader_->format());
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
