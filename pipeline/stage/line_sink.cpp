#include "stage/line_sink.hpp"

#include <csignal>
#include <filesystem>
#include <utility>

namespace ringway::detail {
namespace {

// A thread that is made meanwhile takes no signals: none that were meant for the program that embeds us, and no
// SIGPIPE or SIGXFSZ, which would end that program where a failed write will do.
class SignalsBlocked {
public:
    SignalsBlocked() noexcept {
        sigset_t all;
        sigfillset(&all);
        pthread_sigmask(SIG_BLOCK, &all, &before_);
    }
    SignalsBlocked(const SignalsBlocked&) = delete;
    SignalsBlocked& operator=(const SignalsBlocked&) = delete;
    ~SignalsBlocked() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

private:
    sigset_t before_{};
};

}  // namespace

void LoggerOutput::start(Logger::Sink sink, std::string_view first_line) {
    {
        const SignalsBlocked blocked;
        logger_.emplace(std::move(sink), buffer_bytes);
    }
    if (!first_line.empty()) write(first_line);
    for (const std::string& line : std::exchange(held_, {})) write(line);
}

bool LoggerOutput::hold(std::string_view line) noexcept {
    const std::scoped_lock lock(held_mutex_);
    if (held_bytes_ >= buffer_bytes) return false;
    held_bytes_ += sizeof(std::string) + line.size();
    held_.emplace_back(line);
    return true;
}

void LineFile::open() {
    compressor_ = compressor_for(std::filesystem::path(path_).extension().native());
    file_.emplace(path_, *control_);
}

void LineFile::begin() {
    file_->begin();
    start([this](std::string_view text) { write_lines(text); }, header_);
}

void LineFile::finish() {
    close();
    // Even no lines make a member: gzip and zstd take an empty file for a damaged one.
    if (empty_) write_lines("");
    try {
        file_->close();
    } catch (...) {
        control_->report(current_error());
    }
}

void LineFile::write_lines(std::string_view text) noexcept {
    if (failed_) return;
    empty_ = false;
    try {
        const Bytes bytes = std::as_bytes(std::span(text));
        const OutputFile::Outcome outcome = file_->write(compressor_ ? compressor_->compress(bytes) : bytes);
        if (outcome.error.empty()) return;
        // Half a row would read as a wrong one.
        const std::size_t whole = compressor_ ? 0 : text.substr(0, outcome.written).rfind('\n') + 1;
        file_->take_back(outcome.written - whole);
        control_->report_and_stop(outcome.error);
    } catch (...) {
        control_->report_and_stop(fmt::format("cannot write {}: {}", file_->name(), current_error()));
    }
    failed_ = true;
}

}  // namespace ringway::detail
