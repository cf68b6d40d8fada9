// --merge: replays captures together, in timestamp order.
#pragma once

#include <vector>

#include "input/frame_copy.hpp"
#include "input/merge_source.hpp"
#include "input/replay.hpp"
#include "input/source_pool.hpp"

namespace ringway::detail {

// The order is mergecap's: each file keeps its own, and the one whose next packet is earliest goes first. At a tie that
// is the file named last. A packet without a timestamp goes at once.
//
// A file is opened when its first packet is due and closed after its last, so only files that overlap cost anything.
// Packets are copied: left in their files' buffers, a few could hold up a buffer each. A file that fails is reported,
// and the others go on.
class Merge final : public Input {
public:
    Merge(std::vector<CaptureFile> files, std::uint64_t loops, CaptureNotes& notes, Control& control);

    // Throws if a file that is not from a folder is missing or no capture. Waits for the headers of pipes.
    void preview(Replay::Preview& preview, Deadline deadline);

    std::size_t receive(std::span<Frame> frames) override;
    [[nodiscard]] bool ended() const override { return ended_; }
    [[nodiscard]] bool overflows() const override { return false; }
    [[nodiscard]] int awaited_fd() const override { return awaited_fd_; }
    [[nodiscard]] bool may_pause() const override { return has_stream_; }
    [[nodiscard]] std::uint64_t packets_out() const override { return packer_.packets_out(); }

private:
    // A file's place in the order, as one number to compare without a branch: its next packet's time, and below that
    // what breaks a tie. Time 0 stands for a packet that is yet to be looked at, and 1 for one without a timestamp.
    using Rank = __uint128_t;
    static Rank rank_of(const Frame* next, std::uint32_t file) noexcept;

    void open(std::uint32_t file);
    void begin_pass();
    bool step(std::span<Frame>& room);
    void replace_top(Rank rank) noexcept;
    void close_top() noexcept;

    std::vector<CaptureFile> files_;
    Loops loops_;
    LinkTypeWatch link_types_;
    CaptureNotes* notes_;
    Control* control_;
    SourcePool pool_;
    std::vector<std::unique_ptr<MergeSource>> sources_;  // null unless open
    std::size_t open_count_ = 0;
    std::vector<Rank> first_ranks_;
    std::vector<Rank> heap_;  // of the files that have not ended; the least is at the top
    ChunkPacker packer_;
    int awaited_fd_ = -1;
    bool has_stream_ = false;
    bool begins_pass_ = true;
    bool ended_ = false;
};

}  // namespace ringway::detail
