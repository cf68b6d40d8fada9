// The LineOutputs: a Logger whose writer thread ends in a file or in the caller's function.
#pragma once

#include <ringway/options.hpp>
#include <ringway/queues/logger.hpp>

#include <functional>
#include <optional>
#include <string>

#include "system/output_file.hpp"

namespace ringway::detail {

// Lines that come before start() or after close() go nowhere.
class LoggerOutput : public LineOutput {
public:
    virtual ~LoggerOutput() = default;

    void write(std::string_view line) noexcept override {
        if (logger_) logger_->log_waiting(line);
    }
    bool try_write(std::string_view line) noexcept override { return logger_ && logger_->log(line); }

    void start(Logger::Sink sink) { logger_.emplace(std::move(sink), buffer_bytes); }
    void close() noexcept { logger_.reset(); }

private:
    static constexpr std::size_t buffer_bytes = std::size_t{1} << 19U;

    std::optional<Logger> logger_;
};

class LineFile final : public LoggerOutput {
public:
    LineFile(std::string path, std::string header, Control& control)
        : path_(std::move(path)), header_(std::move(header)), control_(&control) {}
    ~LineFile() override { close(); }

    [[nodiscard]] const std::string& path() const noexcept { return path_; }

    // As OutputFile's: only begin() changes the file.
    void open();
    void begin();
    void finish();

private:
    void write_lines(std::string_view text);

    std::string path_;
    std::string header_;
    Control* control_;
    std::optional<OutputFile> file_;
    bool failed_ = false;
};

}  // namespace ringway::detail
