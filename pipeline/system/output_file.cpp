#include "system/output_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <filesystem>
#include <map>
#include <thread>

namespace ringway::detail {
namespace {

constexpr std::chrono::milliseconds stop_check_interval{20};
// Without blocking, so that a reader that has stalled cannot hold up a run that is being abandoned.
constexpr int write_flags = O_WRONLY | O_CLOEXEC | O_NONBLOCK;

bool has_type(int fd, mode_t type) noexcept {
    struct stat status{};
    return fstat(fd, &status) == 0 && (status.st_mode & S_IFMT) == type;
}

Fd open_stdout() {
    // Opening a pipe anew gives flags of our own; those of stdout are shared with other programs.
    if (has_type(STDOUT_FILENO, S_IFIFO)) {
        if (Fd fd(open("/proc/self/fd/1", write_flags)); fd) return fd;
    }
    return Fd(fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 3));
}

// Equal for two names of one file, whether it exists yet or not. Empty for devices, which may be shared.
std::string identity(const std::string& path, int standard_fd) {
    struct stat status{};
    if ((path == "-" ? fstat(standard_fd, &status) : stat(path.c_str(), &status)) == 0) {
        if (S_ISCHR(status.st_mode) || S_ISSOCK(status.st_mode)) return {};
        return fmt::format("{}:{}", status.st_dev, status.st_ino);
    }
    std::error_code ignored;
    return std::filesystem::weakly_canonical(std::filesystem::absolute(path, ignored), ignored);
}

}  // namespace

OutputFile::OutputFile(std::string path, const Control& control, Fd fd)
    : path_(std::move(path)), control_(&control), fd_(std::move(fd)), made_(true) {}

OutputFile::OutputFile(std::string path, const Control& control) : path_(std::move(path)), control_(&control) {
    if (path_ == "-") {
        fd_ = open_stdout();
    } else {
        fd_ = Fd(open(path_.c_str(), write_flags | O_CREAT | O_EXCL, 0666));
        made_ = static_cast<bool>(fd_);
        while (!fd_) {
            fd_ = Fd(open(path_.c_str(), write_flags | O_CREAT, 0666));
            if (fd_ || errno != ENXIO || !std::filesystem::is_fifo(path_)) break;
            if (control.stopping()) fail("cannot write {}: stopped before anything opened it to read", path_);
            std::this_thread::sleep_for(stop_check_interval);
        }
    }
    if (!fd_) fail("cannot write {}: {}", name(), error_text(errno));
}

std::optional<OutputFile> OutputFile::create_new(const std::string& path, const Control& control) {
    Fd fd(open(path.c_str(), write_flags | O_CREAT | O_EXCL, 0666));
    if (fd) return OutputFile(path, control, std::move(fd));
    if (errno != EEXIST) fail("cannot write {}: {}", path, error_text(errno));
    return std::nullopt;
}

OutputFile::~OutputFile() {
    if (fd_ && made_) unlink(path_.c_str());
}

void OutputFile::begin() {
    if (path_ != "-" && !made_ && has_type(fd_.get(), S_IFREG) && ftruncate(fd_.get(), 0) != 0) {
        fail("cannot write {}: {}", name(), error_text(errno));
    }
    made_ = false;
}

OutputFile::Outcome OutputFile::write(Bytes bytes) {
    Outcome outcome;
    while (outcome.written < bytes.size()) {
        const ssize_t count = ::write(fd_.get(), bytes.data() + outcome.written, bytes.size() - outcome.written);
        if (count >= 0) {
            outcome.written += static_cast<std::size_t>(count);
        } else if (errno == EAGAIN) {
            if (!is_ready(fd_.get(), POLLOUT, stop_check_interval * 10) && control_->abandoning()) {
                outcome.error = fmt::format("gave up on {}, which was not being read", name());
                break;
            }
        } else if (errno != EINTR) {
            outcome.error = fmt::format("cannot write {}: {}", name(), error_text(errno));
            break;
        }
    }
    return outcome;
}

void OutputFile::take_back(std::size_t count) noexcept {
    if (count == 0 || !has_type(fd_.get(), S_IFREG)) return;
    const off_t end = lseek(fd_.get(), -static_cast<off_t>(count), SEEK_CUR);
    if (end >= 0) std::ignore = ftruncate(fd_.get(), end);
}

void OutputFile::close() {
    if (fd_ && ::close(fd_.release()) != 0 && errno != EINTR) fail("cannot write {}: {}", name(), error_text(errno));
}

void check_distinct(const std::vector<std::string>& inputs, const std::vector<std::string>& outputs) {
    if (std::ranges::count(outputs, "-") > 1) refuse("only one output can go to stdout; give the others a file each");
    std::map<std::string, std::string> roles;
    for (const std::string& path : inputs) roles.emplace(identity(path, STDIN_FILENO), "also an input");
    for (const std::string& path : outputs) {
        if (path.empty()) refuse("an output's file name is empty");
        const auto [known, is_new] = roles.emplace(identity(path, STDOUT_FILENO), "named for two outputs");
        if (!is_new && !known->first.empty())
            refuse("{} is {}; write to another file", path == "-" ? "stdout" : path, known->second);
    }
}

}  // namespace ringway::detail
