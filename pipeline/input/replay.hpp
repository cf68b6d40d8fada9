// Replays captures in turn, once or in a loop.
#pragma once

#include <ringway/queues/wait.hpp>

#include <optional>
#include <string>
#include <vector>

#include "input/capture_reader.hpp"
#include "input/input.hpp"
#include "system/control.hpp"

namespace ringway::detail {

// Whether it can be read only once.
bool is_stream(const std::string& path);

// A file that fails is reported, and the next one is read.
class Replay final : public Input {
public:
    // What the starts of the files say.
    struct Preview {
        std::vector<LinkType> link_types;         // of each file's first packet
        std::optional<LinkType> empty_link_type;  // of the first file that has none
        bool only_microseconds = true;
    };

    // `loops` 0 is for ever.
    Replay(std::vector<std::string> paths, std::uint64_t loops, Control& control);

    // Throws if a file is missing or no capture. Waits for the header of a first file that is a pipe.
    void preview(Preview& preview, Deadline deadline);

    std::size_t receive(std::span<Frame> frames) override;
    [[nodiscard]] bool ended() const override { return ended_; }
    [[nodiscard]] int awaited_fd() const override { return reader_ && reader_->starved() ? reader_->stream_fd() : -1; }
    [[nodiscard]] bool may_pause() const override { return has_stream_; }
    [[nodiscard]] std::uint64_t packets_out() const override { return pool_.packets_out(); }

private:
    void preview_file(const std::string& path, Preview& preview);
    void preview_stream(Preview& preview, Deadline deadline);
    void next_file() noexcept;
    void shift(std::span<Frame> frames) noexcept;

    std::vector<std::string> paths_;
    std::uint64_t loops_;
    Control* control_;
    ChunkPool pool_;
    std::optional<CaptureReader> reader_;
    std::size_t file_ = 0;
    std::uint64_t pass_ = 0;
    bool pass_had_packets_ = false;
    bool has_stream_ = false;
    bool ended_ = false;
    std::int64_t earliest_ = latest_timestamp;
    std::int64_t latest_ = 0;
    std::int64_t shift_ = 0;
};

}  // namespace ringway::detail
