#include "input/capture_reader.hpp"

#include <cstring>
#include <stdexcept>

namespace ringway::detail {
namespace {

// Small enough that the bytes are still in the core's cache when they are parsed.
constexpr std::size_t read_size = std::size_t{1} << 17U;
// The kernel's copy can take three times as long unless each byte has the same place in its page before and after.
constexpr std::size_t page_size = 4096;
static_assert(CaptureFormat::longest_record + page_size <= ChunkPool::chunk_bytes);

}  // namespace

CaptureReader::CaptureReader(const std::string& path, ChunkPool& pool, CaptureNotes* notes)
    : scanner_(path == "-" ? "stdin" : path, notes), pool_(&pool) {
    try {
        source_ = open_bytes(path);
    } catch (const std::runtime_error& error) {
        scanner_.fail_to_read(error.what());
    }
}

std::size_t CaptureReader::read(std::span<Frame> frames) {
    while (!ended_) {
        if (const std::size_t count = scanner_.scan(unread_, frames, chunk_); count != 0) return count;
        if (scanner_.needed() == 0 || !fill(scanner_.needed())) break;
    }
    return 0;
}

// Reads once. False if nothing came.
bool CaptureReader::fill(std::size_t needed) {
    starved_ = false;
    if (!make_room(needed)) return false;
    const std::span<std::byte> room(unread_.data() + unread_.size(), chunk_->bytes.data() + chunk_->bytes.size());
    std::optional<std::size_t> count;
    try {
        count = source_->read(room.first(std::min(room.size(), read_size - (offset_ % page_size))));
    } catch (const std::runtime_error& error) {
        scanner_.fail_to_read(error.what());
    }
    offset_ += count.value_or(0);
    starved_ = !count;
    ended_ = count == 0;
    if (ended_) scanner_.end(unread_.size());
    unread_ = {unread_.data(), unread_.size() + count.value_or(0)};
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
    const std::span<std::byte> moved = next->bytes.subspan((offset_ - unread_.size()) % page_size, unread_.size());
    if (!unread_.empty()) std::memmove(moved.data(), unread_.data(), unread_.size());
    unread_ = moved;
    chunk_ = next;
    return true;
}

}  // namespace ringway::detail
