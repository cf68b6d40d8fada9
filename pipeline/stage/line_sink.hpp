// The LineOutputs: a Logger whose writer thread ends in a file or in the caller's function.
#pragma once

#include <ringway/options.hpp>
#include <ringway/queues/logger.hpp>

#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "output/compress.hpp"
#include "output/file_series.hpp"
#include "output/line_periods.hpp"
#include "system/output_file.hpp"

namespace ringway::detail {

// Lines that come before start() wait for it, as far as there is room. Those after close() go nowhere.
class LoggerOutput : public LineOutput {
public:
    virtual ~LoggerOutput() = default;

    void write(std::string_view line) noexcept override {
        if (logger_) return logger_->log_waiting(line);
        hold(line);
    }
    bool try_write(std::string_view line) noexcept override { return logger_ ? logger_->log(line) : hold(line); }

    // `first_line` goes before those that waited, unless it is empty.
    void start(Logger::Sink sink, std::string_view first_line = {});
    void close() noexcept { logger_.reset(); }

private:
    static constexpr std::size_t buffer_bytes = std::size_t{1} << 19U;

    bool hold(std::string_view line) noexcept;

    std::optional<Logger> logger_;
    std::mutex held_mutex_;
    std::vector<std::string> held_;
    std::size_t held_bytes_ = 0;
};

class LineFile final : public LoggerOutput {
public:
    LineFile(std::string path, std::string header, Control& control)
        : path_(std::move(path)), header_(std::move(header)), control_(&control) {}
    ~LineFile() override { close(); }

    [[nodiscard]] const std::string& path() const noexcept { return path_; }

    // Makes it a series of files. Each instance of the stage calls this once, before open().
    RotatingOutput& rotate(std::chrono::nanoseconds period, Keep keep);
    [[nodiscard]] bool rotates() const noexcept { return periods_.has_value(); }

    // As OutputFile's: only begin() changes the file.
    void open();
    void begin();
    void finish();

private:
    void next_file(std::int64_t timestamp) noexcept;
    void write_lines(std::string_view text) noexcept;
    void end_file() noexcept;
    template <class Action>
    void attempt(Action action) noexcept;

    std::string path_;
    std::string header_;
    Control* control_;
    Keep keep_;
    std::optional<LinePeriods> periods_;
    std::optional<FileSeries> series_;
    std::optional<OutputFile> file_;
    std::unique_ptr<Compressor> compressor_;
    bool has_period_ = false;
    bool empty_ = true;
    bool failed_ = false;
};

}  // namespace ringway::detail
