#include "input/shared_replay.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include "dispatch/bells.hpp"
#include "system/text.hpp"

namespace ringway::detail {
namespace {

// In front of a block in its chunk, for the start of its first record.
constexpr std::size_t headroom = ChunkPool::chunk_bytes - SharedReplay::block_bytes;
static_assert(headroom >= CaptureFormat::longest_record);

}  // namespace

SharedReplay::SharedReplay(Playlist playlist, std::uint64_t most_packets, std::span<Doorbell> bells,
                           CaptureNotes& notes, Control& control)
    : bells_(bells), notes_(&notes), control_(&control), packets_left_(most_packets), playlist_(std::move(playlist)) {
    carried_.reserve(headroom);
    while (readers_.size() < bells.size()) readers_.emplace_back(*this);
}

std::uint64_t SharedReplay::packets_out() const noexcept {
    std::uint64_t count = 0;
    for (const Reader& reader : readers_) count += reader.packets_out();
    return count;
}

void SharedReplay::open_file() {
    scanner_.emplace(playlist_.current().path, notes_);
    Fd fd(open(playlist_.current().path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
    struct stat status{};
    if (!fd || fstat(fd.get(), &status) != 0) scanner_->fail_to_read("cannot be read: " + error_text(errno));
    posix_fadvise(fd.get(), 0, 0, POSIX_FADV_SEQUENTIAL);
    file_ = std::make_shared<File>(File{std::move(fd), static_cast<std::uint64_t>(status.st_size)});
    offset_ = 0;
}

void SharedReplay::next_file() {
    file_.reset();
    playlist_.next();
    if (playlist_.ended()) end();
}

// A reader that is waiting for its turn gives up, so none after it gets one: what was received is a prefix.
void SharedReplay::end() noexcept {
    if (!ended_.exchange(true, std::memory_order_relaxed)) ring_all(bells_);
}

std::size_t SharedReplay::Reader::receive(std::span<Frame> frames) {
    while (!ended()) {
        if (state_ == State::idle && !read_ahead()) break;
        if (state_ == State::awaiting_turn && !replay_->turn_.has_come(block_)) break;
        if (ended()) break;  // in the turn before
        try {
            if (state_ == State::awaiting_turn) begin_turn();
            if (const std::size_t count = scan(frames); count != 0) return count;
        } catch (const std::runtime_error& error) {
            replay_->control_->report(error.what());
            replay_->next_file();
            unread_ = {};
            end_turn();
        }
    }
    return 0;
}

bool SharedReplay::Reader::read_ahead() {
    if (state_ != State::idle || ended()) return false;
    chunk_ = pool_.find_free();
    if (chunk_ == nullptr) return false;
    block_ = replay_->next_block_.fetch_add(1, std::memory_order_relaxed);
    state_ = State::awaiting_turn;
    read_from_.reset();
    // A failure shows when it is tried again in the turn.
    if (known_.file) read_block(*known_.file, known_.offset + ((block_ - known_.block) * block_bytes));
    return true;
}

// Returns errno, or 0.
int SharedReplay::Reader::read_block(const File& file, std::uint64_t offset) noexcept {
    const std::span<std::byte> room = chunk_->bytes.subspan(headroom);
    const ssize_t count = pread(file.fd.get(), room.data(), room.size(), static_cast<off_t>(offset));
    if (count < 0) return errno;
    unread_ = room.first(static_cast<std::size_t>(count));
    read_from_ = offset;
    return 0;
}

void SharedReplay::Reader::begin_turn() {
    SharedReplay& replay = *replay_;
    state_ = State::scanning;
    if (!replay.file_) replay.open_file();
    if (known_.file != replay.file_ || read_from_ != replay.offset_) {
        if (const int error = read_block(*replay.file_, replay.offset_); error != 0)
            replay.scanner_->fail_to_read("cannot be read: " + error_text(error));
    }
    if (unread_.empty()) {
        // It may have been cut between two packets, which nothing else would show.
        if (struct stat now{}; replay.offset_ < replay.file_->size && fstat(replay.file_->fd.get(), &now) == 0) {
            replay.scanner_->fail_to_read(fmt::format("shrank from {} to {} bytes while it was read",
                                                      grouped(replay.file_->size), grouped(now.st_size)));
        }
        replay.scanner_->end(replay.carried_.size());
        replay.next_file();
        return;
    }
    replay.offset_ += unread_.size();
    unread_ = {unread_.data() - replay.carried_.size(), unread_.size() + replay.carried_.size()};
    std::ranges::copy(replay.carried_, unread_.begin());
}

std::size_t SharedReplay::Reader::scan(std::span<Frame> frames) {
    SharedReplay& replay = *replay_;
    frames = frames.first(std::min<std::uint64_t>(frames.size(), replay.packets_left_));
    std::size_t count = 0;
    bool more = !unread_.empty();
    while (more && count < frames.size()) {
        try {
            const std::size_t found = replay.scanner_->scan(unread_, frames.subspan(count), chunk_);
            count += found;
            more = found != 0;
        } catch (const std::runtime_error&) {
            if (count == 0) throw;
            break;  // it comes up again in the next call
        }
    }
    if (count != 0) {
        replay.playlist_.stamp(frames.first(count), *replay.scanner_->format());
        batch_number_ = replay.next_batch_++;
        replay.packets_left_ -= count;
        if (replay.packets_left_ == 0) replay.end();
    }
    if (!more) end_turn();
    return count;
}

void SharedReplay::Reader::end_turn() {
    SharedReplay& replay = *replay_;
    replay.carried_.assign(unread_.begin(), unread_.end());
    if (known_.file != replay.file_) known_.file = replay.file_;
    known_.offset = replay.offset_;
    known_.block = block_ + 1;
    state_ = State::idle;
    replay.turn_.pass(block_);
    ring_all(replay.bells_);
}

}  // namespace ringway::detail
