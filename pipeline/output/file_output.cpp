#include "output/file_output.hpp"

#include <utility>

namespace ringway::detail {
namespace {

constexpr std::size_t most_segments = 1024;
constexpr std::int64_t end_of_classic_time = (std::int64_t{1} << 32U) * nanoseconds_per_second;
static_assert(largest_frame + record_overhead <= FileOutput::block_bytes);

}  // namespace

FileOutput::FileOutput(const std::string& path, const Settings& settings, TxBells bells, Control& control)
    : writer_(path, settings.only_microseconds, settings.files.rotation, control),
      empty_link_type_(settings.empty_link_type),
      bells_(bells),
      control_(&control),
      filled_(bells.rx.size(), settings.blocks) {
    for (std::size_t rx = 0; rx < bells.rx.size(); ++rx) lanes_.emplace_back(*this, rx, settings);
}

FileOutput::Lane::Lane(FileOutput& output, std::size_t rx_core, const Settings& settings)
    : written(settings.blocks),
      output_(&output),
      format_(output.writer_.format()),
      rx_core_(rx_core),
      fill_bytes_(std::min(settings.fill_bytes, block_bytes)),
      memory_(settings.blocks * block_bytes),
      blocks_(settings.blocks) {
    for (std::size_t i = 0; i < blocks_.size(); ++i) {
        blocks_[i] = {.bytes = memory_.as().subspan(i * block_bytes, block_bytes), .rx_core = rx_core};
        blocks_[i].segments.reserve(most_segments);
        written.try_push(&blocks_[i]);
    }
}

std::size_t FileOutput::Lane::offer(std::span<TxPacket> packets, bool /*may_keep*/) {
    // Between distant cores, a line that the worker has only read may have moved to its cache all the same.
    for (const TxPacket& tx : packets) __builtin_prefetch(tx.packet);
    for (const TxPacket& tx : packets) {
        __builtin_prefetch(tx.packet->data);
        __builtin_prefetch(tx.packet->data + 63);
    }
    std::size_t taken = 0;
    for (; taken < packets.size(); ++taken) {
        const Descriptor& packet = *packets[taken].packet;
        const RecordKind kind = kind_of(packet, format_);
        if (!make_room(packet, kind)) break;
        if (overflowed_ || (packet.timestamp >= end_of_classic_time && format_ != FileFormat::pcapng)) [[unlikely]] {
            packets[taken].lost = Drop::output_failed;
            filling_->ends_in_time_overflow = overflowed_ = true;
            continue;
        }
        Segment& segment = filling_->segments.back();
        std::byte* const start = filling_->bytes.data();
        // The TX core has read these lines since we last wrote them.
        for (const std::size_t ahead : {2048, 2112})
            prefetch_for_write(start[std::min(segment.end + ahead, block_bytes - 1)]);
        segment.end =
            static_cast<std::size_t>(encode_record(packet, format_, kind.simple, start + segment.end) - start);
        ++segment.packets;
    }
    return taken;
}

// Leaves `filling_` with a last segment of this kind that the packet fits in.
inline bool FileOutput::Lane::make_room(const Descriptor& packet, RecordKind kind) {
    if (filling_ != nullptr) [[likely]] {
        const Segment& last = filling_->segments.back();
        const bool fits = last.end + packet.size + record_overhead <= fill_bytes_;
        if (fits && last.kind == kind) [[likely]]
            return true;
        if (fits && filling_->segments.size() < most_segments) {
            filling_->segments.push_back({.kind = kind, .end = last.end, .packets = 0});
            return true;
        }
        flush();
    }
    if (!written.try_pop(filling_)) return false;
    filling_->segments.assign(1, {.kind = kind, .end = 0, .packets = 0});
    return true;
}

void FileOutput::Lane::flush() {
    if (filling_ == nullptr) return;
    // There is always room: the lane holds as many blocks as exist.
    output_->filled_.producer(rx_core_).try_push(std::exchange(filling_, nullptr));
    output_->bells_.tx->ring();
}

TxTask::Work FileOutput::step() {
    Block* block = nullptr;
    if (!filled_.try_pop(block)) return {};
    Work work{.state = State::worked, .bytes = block->segments.back().end};
    for (const Segment& segment : block->segments) work.packets += segment.packets;

    const std::uint64_t before = writer_.packets_written();
    write(*block);
    Lane& lane = lanes_[block->rx_core];
    lane.lost.add(work.packets - (writer_.packets_written() - before));

    Doorbell& bell = bells_.rx[block->rx_core];
    lane.written.try_push(block);
    bell.ring();
    return work;
}

void FileOutput::write(Block& block) {
    if (failed_) return;
    try {
        std::size_t start = 0;
        for (const Segment& segment : block.segments) {
            if (segment.packets != 0)
                writer_.add(block.bytes.subspan(start, segment.end - start), segment.packets, segment.kind);
            start = segment.end;
        }
        writer_.flush();
        if (block.ends_in_time_overflow)
            control_->report_and_stop("classic pcap holds no time after the year 2106; write .pcapng instead");
    } catch (...) {
        failed_ = true;
        control_->report_and_stop(current_error());
    }
}

void FileOutput::finish() {
    try {
        if (!failed_) writer_.close(empty_link_type_);
    } catch (...) {
        control_->report(current_error());
    }
}

}  // namespace ringway::detail
