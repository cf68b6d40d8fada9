#include "input/byte_source.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include "system/control.hpp"
#include "system/fd.hpp"
#include "system/text.hpp"

namespace ringway::detail {
namespace {

// read() and not mmap(): a mapped file that shrinks raises SIGBUS.
class FileSource final : public ByteSource {
public:
    FileSource(const std::string& path, KeepOpen keep_open)
        : fd_(path == "-" ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 3)
                          : open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK)) {
        struct stat status{};
        if (!fd_ || fstat(fd_.get(), &status) != 0) fail("cannot be read: {}", error_text(errno));
        if (isatty(fd_.get()) != 0) fail("is a terminal; pipe a capture into it, or name a file");
        regular_ = S_ISREG(status.st_mode);
        size_ = status.st_size;
        if (regular_) posix_fadvise(fd_.get(), 0, 0, POSIX_FADV_SEQUENTIAL);
        if (S_ISFIFO(status.st_mode)) fcntl(fd_.get(), F_SETPIPE_SZ, 1 << 20);
        if (!regular_ || path == "-" || keep_open == KeepOpen::yes) return;
        path_ = path;
        inode_ = status.st_ino;
        fd_ = Fd();
    }

    std::optional<std::size_t> read(std::span<std::byte> into) override {
        if (path_.empty()) return read_open(into);
        reopen();
        const auto count = read_open(into);
        offset_ += static_cast<off_t>(count.value_or(0));
        fd_ = Fd();
        return count;
    }

    [[nodiscard]] int stream_fd() const override { return regular_ ? -1 : fd_.get(); }

private:
    void reopen() {
        fd_ = Fd(open(path_.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
        struct stat status{};
        if (!fd_ || fstat(fd_.get(), &status) != 0) fail("cannot be read: {}", error_text(errno));
        if (status.st_ino != inode_) fail("was replaced while it was read");
        lseek(fd_.get(), offset_, SEEK_SET);
    }

    std::optional<std::size_t> read_open(std::span<std::byte> into) {
        // Asking first also tells a FIFO that has no writer yet from one that has ended.
        if (!regular_ && !is_ready(fd_.get(), POLLIN)) return std::nullopt;
        const ssize_t count = ::read(fd_.get(), into.data(), into.size());
        if (count < 0 && (errno == EAGAIN || errno == EINTR)) return std::nullopt;
        if (count < 0) fail("cannot be read: {}", error_text(errno));
        if (count == 0 && regular_) check_size();
        return static_cast<std::size_t>(count);
    }

    // It may have been cut between two packets, which nothing else would show.
    void check_size() const {
        struct stat status{};
        const off_t read_up_to = lseek(fd_.get(), 0, SEEK_CUR);
        if (fstat(fd_.get(), &status) == 0 && read_up_to < size_) {
            fail("shrank from {} to {} bytes while it was read", grouped(size_), grouped(status.st_size));
        }
    }

    Fd fd_;
    bool regular_ = false;
    off_t size_ = 0;
    // For a file that is closed between reads.
    std::string path_;
    ino_t inode_ = 0;
    off_t offset_ = 0;
};

}  // namespace

std::unique_ptr<ByteSource> open_bytes(const std::string& path, KeepOpen keep_open) {
    return decompressing(std::make_unique<FileSource>(path, keep_open));
}

}  // namespace ringway::detail
