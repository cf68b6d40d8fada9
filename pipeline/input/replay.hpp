// Replays captures in turn, once or in a loop.
#pragma once

#include <ringway/queues/wait.hpp>

#include <optional>
#include <string>
#include <vector>

#include "input/capture_reader.hpp"
#include "input/input.hpp"
#include "input/playlist.hpp"
#include "system/fd.hpp"

namespace ringway::detail {

// A file that fails is reported, and the next one is read.
class Replay final : public Input {
public:
    // What the starts of the files say.
    struct Preview {
        std::vector<LinkType> link_types;         // of each file's first packet
        std::optional<LinkType> empty_link_type;  // of the first file that has none
        bool only_microseconds = true;
        bool only_plain_files = true;  // no stream, and nothing compressed

        // Returns its first packet, without the bytes. Throws if it is missing or no capture.
        std::optional<Frame> add_file(const std::string& path, ChunkPool& pool);

        // Waits for its header, unless the run is stopped.
        template <class Reader>
        void add_stream(Reader& reader, Deadline deadline, Control& control) {
            const auto link_type = [&] {
                return reader.format() != nullptr ? reader.format()->link_type : std::nullopt;
            };
            for (reader.read({}); !link_type() && !reader.ended(); reader.read({})) {
                if (deadline && Clock::now() >= *deadline) control.stop();
                if (control.stopping()) return;
                is_ready(reader.stream_fd(), POLLIN, std::chrono::milliseconds(20));
            }
            if (const auto known = link_type()) link_types.insert(link_types.begin(), *known);
            only_microseconds &= reader.format()->only_microseconds;
        }
    };

    Replay(Playlist playlist, CaptureNotes& notes, Control& control);

    // Throws if a file is missing or no capture. Waits for the header of a first file that is a pipe.
    void preview(Preview& preview, Deadline deadline);

    std::size_t receive(std::span<Frame> frames) override;
    [[nodiscard]] bool ended() const override { return playlist_.ended(); }
    [[nodiscard]] bool overflows() const override { return false; }
    [[nodiscard]] int awaited_fd() const override { return reader_ && reader_->starved() ? reader_->stream_fd() : -1; }
    [[nodiscard]] bool may_pause() const override { return has_stream_; }
    [[nodiscard]] std::uint64_t packets_out() const override { return pool_.packets_out(); }

private:
    Playlist playlist_;
    CaptureNotes* notes_;
    Control* control_;
    ChunkPool pool_;
    std::optional<CaptureReader> reader_;
    bool has_stream_;
};

}  // namespace ringway::detail
