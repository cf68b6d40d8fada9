// A replay of uncompressed files that several cores read at once. Each reads the next block into its own cache, and
// keeps those packets. Only finding where the records begin is done in turn, as each block starts inside a record.
#pragma once

#include <atomic>
#include <deque>
#include <memory>
#include <optional>

#include "dispatch/ownership.hpp"
#include "input/capture_scanner.hpp"
#include "input/chunk_pool.hpp"
#include "input/input.hpp"
#include "input/playlist.hpp"
#include "system/fd.hpp"

namespace ringway::detail {

class SharedReplay {
    struct File {
        Fd fd;
        std::uint64_t size;  // when it was opened
    };

    // Where a block lies. Those after it follow on, until the file ends.
    struct Position {
        std::shared_ptr<const File> file;
        std::uint64_t offset = 0;
        std::uint64_t block = 0;
    };

public:
    static constexpr std::size_t block_bytes = std::size_t{1} << 17U;
    // A receiver should ask for about this many frames, or it holds up the others while it works through a block.
    static constexpr std::size_t batch = 2048;

    // One core's side.
    class alignas(false_sharing_range) Reader final : public Input {
    public:
        explicit Reader(SharedReplay& replay) : replay_(&replay) {}

        std::size_t receive(std::span<Frame> frames) override;
        void stop() override { replay_->end(); }
        [[nodiscard]] bool ended() const override { return replay_->ended_.load(std::memory_order_relaxed); }
        [[nodiscard]] bool overflows() const override { return false; }
        [[nodiscard]] bool may_pause() const override { return false; }
        [[nodiscard]] std::uint64_t packets_out() const override { return pool_.packets_out(); }
        [[nodiscard]] std::uint64_t batch_number() const override { return batch_number_; }
        [[nodiscard]] bool holds_up_others() const override { return state_ != State::idle; }
        bool read_ahead() override;

    private:
        enum class State : std::uint8_t { idle, awaiting_turn, scanning };

        int read_block(const File& file, std::uint64_t offset) noexcept;
        void begin_turn();
        std::size_t scan(std::span<Frame> frames);
        void end_turn();

        SharedReplay* replay_;
        ChunkPool pool_;
        State state_ = State::idle;
        std::uint64_t block_ = 0;
        std::uint64_t batch_number_ = 0;
        Position known_;  // as of its last turn; the guess from it is checked in the next
        std::optional<std::uint64_t> read_from_;
        Chunk* chunk_ = nullptr;
        std::span<std::byte> unread_;
    };

    // `bells` has the doorbell of each reader's core. It ends after `most_packets`.
    SharedReplay(Playlist playlist, std::uint64_t most_packets, std::span<Doorbell> bells, CaptureNotes& notes,
                 Control& control);

    Reader& reader(std::size_t index) noexcept { return readers_[index]; }
    [[nodiscard]] std::uint64_t packets_out() const noexcept;

private:
    void open_file();
    void next_file();
    void end() noexcept;

    std::span<Doorbell> bells_;
    CaptureNotes* notes_;
    Control* control_;
    std::deque<Reader> readers_;
    std::atomic<bool> ended_{false};
    alignas(false_sharing_range) std::atomic<std::uint64_t> next_block_{0};

    Turn turn_;  // by block; guards the rest
    std::shared_ptr<const File> file_;
    std::uint64_t offset_ = 0;
    std::uint64_t next_batch_ = 0;
    std::uint64_t packets_left_;
    std::vector<std::byte> carried_;  // the start of the record that the last block ended in
    std::optional<CaptureScanner> scanner_;
    Playlist playlist_;
};

}  // namespace ringway::detail
