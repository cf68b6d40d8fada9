#include "input/merge.hpp"

namespace ringway::detail {

Merge::Merge(std::vector<CaptureFile> files, std::uint64_t loops, CaptureNotes& notes, Control& control)
    : files_(std::move(files)),
      loops_(loops, control),
      link_types_(control),
      notes_(&notes),
      control_(&control),
      sources_(files_.size()) {
    check_repeatable(files_, loops);
}

Merge::Rank Merge::rank_of(const Frame* next, std::uint32_t file) noexcept {
    const bool timed = next != nullptr && (next->flags & flag::untimed) == 0;
    const std::uint64_t time = timed ? static_cast<std::uint64_t>(next->timestamp) + 2 : (next != nullptr ? 1 : 0);
    const std::uint64_t tie = timed ? ~file : file;
    return (Rank{time} << 64U) | (tie << 32U) | file;
}

void Merge::preview(Replay::Preview& preview, Deadline deadline) {
    ChunkPool pool;
    std::vector<std::uint32_t> streams;
    for (std::uint32_t file = 0; file < files_.size(); ++file) {
        std::optional<Frame> first;
        if (is_stream(files_[file].path)) {
            // All are opened before any is waited for, as their writer may open them in any order.
            open(file);
            streams.push_back(file);
        } else {
            try {
                first = preview.add_file(files_[file].path, pool);
            } catch (const std::runtime_error&) {
                if (!files_[file].in_folder) throw;
            }
        }
        first_ranks_.push_back(rank_of(first ? &*first : nullptr, file));
    }
    has_stream_ = !streams.empty();
    if (has_stream_) preview.only_plain_files = false;
    for (const std::uint32_t file : streams) preview.add_stream(*sources_[file], deadline, *control_);
    const auto repeats = std::ranges::unique(preview.link_types);
    preview.link_types.erase(repeats.begin(), repeats.end());
    begin_pass();
}

// The more files are open, the less each further one reads at a time.
void Merge::open(std::uint32_t file) {
    const std::size_t kibibytes = open_count_ < 32 ? 64 : (open_count_ < 2048 ? 16 : 4);
    sources_[file] = std::make_unique<MergeSource>(files_[file], pool_, *notes_, kibibytes << 10U);
    ++open_count_;
}

void Merge::begin_pass() {
    heap_ = first_ranks_;
    std::ranges::sort(heap_);
    begins_pass_ = true;
}

std::size_t Merge::receive(std::span<Frame> frames) {
    if (heap_.empty() && !ended_) {
        ended_ = !loops_.again();
        if (!ended_) begin_pass();
    }
    packer_.begin_batch();
    awaited_fd_ = -1;
    std::span<Frame> room = frames;
    for (bool going = true; going && !room.empty() && !heap_.empty();) {
        try {
            going = step(room);
        } catch (const std::runtime_error& error) {
            control_->report(error.what());
            close_top();
        }
    }
    frames = frames.first(frames.size() - room.size());
    if (!frames.empty() && std::exchange(begins_pass_, false)) frames[0].flags |= flag::first_of_file;
    link_types_.see(frames);
    loops_.shift(frames);
    return frames.size();
}

// Takes a packet from the file at the top, or finds where that file belongs. False if it has to wait.
bool Merge::step(std::span<Frame>& room) {
    const auto file = static_cast<std::uint32_t>(heap_[0]);
    if (!sources_[file]) open(file);
    MergeSource& source = *sources_[file];
    const Frame* next = source.front();
    if (next != nullptr && rank_of(next, file) == heap_[0]) [[likely]] {
        Frame& copy = room.front();
        if (!packer_.pack(*next, copy)) return false;
        copy.input = files_[file].input;
        copy.flags &= static_cast<std::uint16_t>(~flag::first_of_file);
        room = room.subspan(1);
        source.pop();
        next = source.front();
    }
    if (source.ended()) {
        close_top();
        return true;
    }
    if (next != nullptr) __builtin_prefetch(next->data);
    replace_top(rank_of(next, file));
    if (next == nullptr) awaited_fd_ = source.stream_fd();
    return next != nullptr;
}

void Merge::replace_top(Rank rank) noexcept {
    std::size_t at = 0;
    for (std::size_t child = 1; child < heap_.size(); child = (2 * at) + 1) {
        if (child + 1 < heap_.size()) child += static_cast<std::size_t>(heap_[child + 1] < heap_[child]);
        if (rank <= heap_[child]) break;
        heap_[at] = heap_[child];
        at = child;
    }
    heap_[at] = rank;
}

void Merge::close_top() noexcept {
    std::unique_ptr<MergeSource>& source = sources_[static_cast<std::uint32_t>(heap_[0])];
    if (source) --open_count_;
    source.reset();
    const Rank last = heap_.back();
    heap_.pop_back();
    if (!heap_.empty()) replace_top(last);
}

}  // namespace ringway::detail
