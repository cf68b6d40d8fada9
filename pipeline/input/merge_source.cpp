#include "input/merge_source.hpp"

#include <ringway/queues/detail/platform.hpp>

#include <cstring>
#include <stdexcept>

namespace ringway::detail {

MergeSource::MergeSource(const CaptureFile& file, SourcePool& pool, CaptureNotes& notes, std::size_t buffer_bytes)
    : scanner_(file.name(), &notes), usual_bytes_(buffer_bytes) {
    try {
        source_ = pool.open(file.path);
    } catch (const std::runtime_error& error) {
        scanner_.fail_to_read(error.what());
    }
}

std::size_t MergeSource::read(std::span<Frame> frames) {
    next_ = count_ = 0;
    // The other files have pushed these out of the cache, and each record's header would be a miss of its own.
    const std::size_t likely = std::min(unread_.size(), last_scanned_ + (last_scanned_ / 4));
    for (std::size_t at = 0; at < likely; at += cache_line) prefetch_for_read(unread_[at]);
    while (!ended_) {
        const std::size_t before = unread_.size();
        count_ = scanner_.scan(unread_, frames, nullptr);
        last_scanned_ = before - unread_.size();
        if (count_ != 0 || scanner_.needed() == 0 || !read_more()) break;
    }
    return count_;
}

bool MergeSource::read_more() {
    const std::size_t kept = unread_.size();
    if (const std::size_t size = std::max({usual_bytes_, scanner_.needed(), kept + 1}); size != buffer_.size()) {
        std::vector<std::byte> resized(size);
        std::ranges::copy(unread_, resized.begin());
        buffer_ = std::move(resized);
    } else if (kept != 0) {
        std::memmove(buffer_.data(), unread_.data(), kept);
    }
    std::optional<std::size_t> count;
    try {
        count = source_->read(std::span(buffer_).subspan(kept));
    } catch (const std::runtime_error& error) {
        scanner_.fail_to_read(error.what());
    }
    unread_ = std::span(buffer_).first(kept + count.value_or(0));
    ended_ = count == 0;
    if (ended_) scanner_.end(kept);
    return count > 0;
}

}  // namespace ringway::detail
