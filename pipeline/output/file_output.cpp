#include "output/file_output.hpp"

#include <thread>
#include <utility>

#include "output/file_writer.hpp"
#include "output/pipe_writer.hpp"

namespace ringway::detail {
namespace {

// How long after a core has assisted the TX core leaves the work to it.
constexpr std::chrono::milliseconds assistance_lasts{50};
// Enough to keep the file busy, and few enough that the core's own work does not wait long.
constexpr std::size_t most_writes_at_once = 4;

std::uint64_t take(std::atomic<std::uint64_t>& count) noexcept {
    return count.load(std::memory_order_relaxed) == 0 ? 0 : count.exchange(0, std::memory_order_relaxed);
}

std::size_t blocks_of_stream(const FileOutput::Settings& settings, std::size_t cores, bool with_members) {
    // A deep queue is there to use the memory that it was given, and a member takes as much again.
    const std::size_t blocks = with_members && settings.blocks >= 16 ? settings.blocks / 2 : settings.blocks;
    // Each further core may be compressing one block, with another waiting for it.
    return blocks + (settings.in_turn ? std::min(settings.blocks, with_members ? 2UL : 1UL) * (cores - 1) : 0);
}

}  // namespace

FileOutput::FileOutput(const std::string& path, const Settings& settings, TxBells bells, Control& control)
    : notes_(settings.notes, settings.port_names, settings.files),
      format_(format_for(CaptureName(path), settings.only_microseconds)),
      empty_link_type_(settings.empty_link_type),
      bells_(bells),
      control_(&control),
      in_turn_(settings.in_turn) {
    if (settings.on_loss == OutputLoss::spread && !settings.files.rotation.wanted() && PipeWriter::can_write(path)) {
        writer_ = std::make_unique<PipeWriter>(path, format_, notes_, *bells.tx, control);
    } else {
        const CaptureWriter::Settings writing{.files = settings.files,
                                              .notes = &notes_,
                                              .zstd_threads = settings.steady ? std::max(settings.cpus, 1UL) : 0,
                                              .control = &control};
        auto file = std::make_unique<FileWriter>(path, settings.only_microseconds, writing, settings.on_loss);
        shares_gzip_ = compression_of(CaptureName(path).compression) == Compression::gzip;
        anyone_writes_ = file->needs_no_reader();
        spares_tx_ = anyone_writes_ && settings.assisted;
        writer_ = std::move(file);
    }

    const RecordOutlet::Settings encoding{.format = format_,
                                          .fill_bytes = std::min(settings.fill_bytes, block_bytes),
                                          .in_turn = in_turn_,
                                          .keeps_notes = !settings.files.strip_notes,
                                          .named_ports = notes_.port_names().size(),
                                          .left_out = &notes_.left_out};
    RecordOutlet::Owner& owner = *this;
    while (outlets_.size() < bells.rx.size()) {
        if (streams_.empty() || !in_turn_)
            streams_.emplace_back(blocks_of_stream(settings, bells.rx.size(), shares_gzip_), shares_gzip_);
        outlets_.emplace_back(owner, streams_.back(), encoding);
    }
}

Output::Lost FileOutput::lost_later() const {
    const Tally lost = writer_->lost();
    return {.packets = lost.packets, .bytes = lost.bytes};
}

void FileOutput::on_complete(BlockStream& stream, std::size_t block) noexcept {
    // Reported now, since finish() can report nothing, and may be the one to write it.
    unreported_packets_.fetch_add(stream.blocks[block].tally.packets, std::memory_order_relaxed);
    unreported_bytes_.fetch_add(stream.blocks[block].size, std::memory_order_relaxed);
    waiting_.fetch_add(1, std::memory_order_relaxed);
    stream.ring.publish(block, shares_gzip_);
    if (!spares_tx_) bells_.tx->ring();
}

void FileOutput::on_full() noexcept {
    if (!spares_tx_ || write_lock_.is_held()) return;
    if (std::ranges::any_of(streams_, [](const BlockStream& stream) { return stream.ring.has_work(); }))
        bells_.tx->ring();
}

bool FileOutput::assist(bool may_block) {
    if (waiting_.load(std::memory_order_relaxed) == 0) return false;
    // Writing first: only one core can do it, and it frees blocks.
    const bool writes = may_block && anyone_writes_;
    if (!(writes && write_blocks()) && !compress_block()) return false;
    if (writes) assists_.fetch_add(1, std::memory_order_relaxed);
    if (!spares_tx_) bells_.tx->ring();
    return true;
}

TxTask::Work FileOutput::step() {
    Work work{.packets = take(unreported_packets_), .bytes = take(unreported_bytes_)};
    if (waiting_.load(std::memory_order_relaxed) == 0 || (spares_tx_ && is_being_assisted())) return work;
    if (!writer_->has_room()) {
        work.state = State::blocked;
    } else if (write_blocks() || compress_block()) {
        work.state = State::worked;
    }
    return work;
}

// The TX core also wakes by itself now and then. If it joined in, it would take a CPU from a pipeline core for good.
bool FileOutput::is_being_assisted() noexcept {
    const std::uint64_t assists = assists_.load(std::memory_order_relaxed);
    const Clock::time_point now = Clock::now();
    if (std::exchange(assists_seen_, assists) != assists) assists_seen_at_ = now;
    return assists != 0 && now - assists_seen_at_ < assistance_lasts;
}

bool FileOutput::compress_block() noexcept {
    if (!shares_gzip_) return false;
    for (BlockStream& stream : streams_) {
        const std::optional<std::size_t> index = stream.ring.claim();
        if (!index) continue;
        RecordBlock& block = stream.blocks[*index];
        block.member = gzip_member(block.bytes.first(block.size), block.member_room);
        stream.ring.publish(*index, false);
        return true;
    }
    return false;
}

bool FileOutput::write_blocks() noexcept {
    const auto is_ready = [](const BlockStream& stream) { return stream.ring.next_to_write().has_value(); };
    if (write_lock_.is_held() || std::ranges::none_of(streams_, is_ready) || !write_lock_.try_lock()) return false;
    // A reader may be slow, and the TX core has other files.
    for (std::size_t left = anyone_writes_ ? most_writes_at_once : 1; left != 0 && write_block();) --left;
    write_lock_.unlock();
    return true;
}

bool FileOutput::write_block() noexcept {
    for (std::size_t tried = 0; tried < streams_.size(); ++tried) {
        const std::size_t lane = std::exchange(next_stream_, (next_stream_ + 1) % streams_.size());
        BlockStream& stream = streams_[lane];
        const std::optional<std::size_t> index = stream.ring.next_to_write();
        if (!index) continue;
        writer_->write(stream.blocks[*index]);
        stream.ring.release();
        waiting_.fetch_sub(1, std::memory_order_relaxed);
        full_fence();
        for (Doorbell& bell : in_turn_ ? bells_.rx : bells_.rx.subspan(lane, 1)) bell.ring_after_fence();
        return true;
    }
    return false;
}

// Other cores may still be assisting. The lock is kept for good, so that they write nothing after the end.
void FileOutput::finish() {
    while (waiting_.load(std::memory_order_relaxed) != 0 || !write_lock_.try_lock()) {
        if (!writer_->has_room() || !(write_blocks() || compress_block()))
            std::this_thread::sleep_for(std::chrono::microseconds(50));
    }
    writer_->close(empty_link_type_);
    notes_.say_what_lacks(format_ == FileFormat::pcapng, *control_);
}

}  // namespace ringway::detail
