#include "input/capture_reader.hpp"

#include "system/control.hpp"
#include "system/text.hpp"

namespace ringway::detail {
namespace {

// Small enough that the bytes are still in the core's cache when they are parsed.
constexpr std::size_t read_size = std::size_t{1} << 17U;
static_assert(CaptureFormat::longest_record <= ChunkPool::chunk_bytes);

}  // namespace

CaptureReader::CaptureReader(const std::string& path, ChunkPool& pool)
    : name_(path == "-" ? "stdin" : path), pool_(&pool) {
    try {
        source_ = open_bytes(path);
    } catch (const std::runtime_error& error) {
        fail("{} {}", name_, error.what());
    }
}

std::size_t CaptureReader::read(std::span<Frame> frames) {
    while (!ended_) {
        const CaptureFormat::Progress progress = scan(frames);
        consume(progress.consumed);
        if (progress.frames != 0) {  // a fault behind them comes up again in the next call
            if (packets_ == 0) frames[0].flags |= flag::first_of_file;
            packets_ += progress.frames;
            return progress.frames;
        }
        if (frames.empty() && format_ && format_->link_type) break;
        if (!progress.fault.empty()) {
            stop_at(fmt::format("is corrupt at packet {} (byte {}): {}", grouped(packets_ + 1), grouped(offset_),
                                progress.fault));
        }
        if (progress.needed != 0 && !fill(progress.needed)) break;
    }
    return 0;
}

CaptureFormat::Progress CaptureReader::scan(std::span<Frame> frames) {
    if (to_skip_ != 0) return {.needed = 1};
    if (!format_) {
        if (unread_.size() < 4) return {.needed = 4};
        const auto magic = load_be<std::uint32_t>(unread_.data());
        format_ = pcap_format(magic);
        if (!format_) format_ = pcapng_format(magic);
        if (!format_) fail("{} is not a capture: it is neither pcap nor pcapng", name_);
    }
    return format_->scan(unread_, frames, chunk_);
}

void CaptureReader::consume(std::uint64_t count) noexcept {
    to_skip_ += count;
    const std::size_t now = std::min<std::uint64_t>(to_skip_, unread_.size());
    unread_ = unread_.subspan(now);
    to_skip_ -= now;
    offset_ += now;
}

// Reads once. False if nothing came.
bool CaptureReader::fill(std::size_t needed) {
    starved_ = false;
    if (!make_room(needed)) return false;
    const std::span<std::byte> room(unread_.data() + unread_.size(), chunk_->bytes.data() + chunk_->bytes.size());
    std::optional<std::size_t> count;
    try {
        count = source_->read(room.first(std::min(room.size(), read_size)));
    } catch (const std::runtime_error& error) {
        if (offset_ == 0) fail("{} {}", name_, error.what());
        stop_at(fmt::format("{}, at packet {} (byte {})", error.what(), grouped(packets_ + 1), grouped(offset_)));
    }
    starved_ = !count;
    if (count == 0) end();
    unread_ = {unread_.data(), unread_.size() + count.value_or(0)};
    consume(0);
    return count > 0;
}

// Moves on to a free chunk after one read's worth, so that few bytes are held up by one packet. The start
// of a record that straddles two chunks is all that is ever copied.
bool CaptureReader::make_room(std::size_t needed) {
    if (chunk_ != nullptr) {
        const auto used = static_cast<std::size_t>(unread_.data() - chunk_->bytes.data());
        if (used < read_size / 2 && used + needed <= chunk_->bytes.size()) return true;
    }
    Chunk* const next = pool_->find_free();
    if (next == nullptr) return false;
    if (!unread_.empty()) std::memmove(next->bytes.data(), unread_.data(), unread_.size());
    unread_ = next->bytes.first(unread_.size());
    chunk_ = next;
    return true;
}

void CaptureReader::end() {
    ended_ = true;
    const std::uint64_t size = offset_ + unread_.size();
    if (!format_) fail("{} is not a capture: it {}", name_, size == 0 ? "is empty" : "is too short");
    if (offset_ == 0) fail("{} ends inside its header (byte {})", name_, grouped(size));
    if (!unread_.empty() || to_skip_ != 0) {
        stop_at(fmt::format("ends inside packet {} (byte {})", grouped(packets_ + 1), grouped(size)));
    }
}

void CaptureReader::stop_at(const std::string& what) const {
    if (packets_ == 0) fail("{} {}", name_, what);
    fail("{} {}; the {} before it {} processed", name_, what, grouped(packets_), packets_ == 1 ? "was" : "were");
}

}  // namespace ringway::detail
