// How a run is stopped, and what went wrong in it.
#pragma once

#include <fmt/core.h>
#include <ringway/pipeline.hpp>

#include <algorithm>
#include <atomic>
#include <exception>
#include <mutex>
#include <new>
#include <stdexcept>
#include <string>
#include <system_error>
#include <vector>

namespace ringway::detail {

// Wrong usage: exit status 2.
template <class... Args>
[[noreturn]] void refuse(fmt::format_string<Args...> format, Args&&... args) {
    throw ConfigError(fmt::format(format, std::forward<Args>(args)...));
}

// An input, output or port failed: exit status 1.
template <class... Args>
[[noreturn]] void fail(fmt::format_string<Args...> format, Args&&... args) {
    throw std::runtime_error(fmt::format(format, std::forward<Args>(args)...));
}

inline std::string error_text(int code) { return std::generic_category().message(code); }

// Call inside a catch block.
inline std::string current_error() {
    try {
        throw;
    } catch (const std::bad_alloc&) {
        return "out of memory";
    } catch (const std::exception& error) {
        return error.what();
    } catch (...) {
        return "an exception that is no std::exception";
    }
}

class Control {
public:
    // Stop receiving, and drain. This and the next two are safe in a signal handler.
    void stop() noexcept { stopping_.store(true, std::memory_order_relaxed); }
    // Someone is waiting for the end, so also give up on an output that takes nothing for seconds.
    void interrupt() noexcept {
        stop();
        interrupted_.store(true, std::memory_order_relaxed);
    }
    // Also skip the stages, and give up on slow outputs. What is lost counts as dropped.
    void abandon() noexcept {
        interrupt();
        abandoning_.store(true, std::memory_order_relaxed);
    }

    [[nodiscard]] bool stopping() const noexcept { return stopping_.load(std::memory_order_relaxed); }
    [[nodiscard]] bool interrupted() const noexcept { return interrupted_.load(std::memory_order_relaxed); }
    [[nodiscard]] bool abandoning() const noexcept { return abandoning_.load(std::memory_order_relaxed); }

    // The run goes on, but will end as failed.
    void report(std::string error) {
        const std::scoped_lock lock(mutex_);
        if (std::ranges::find(errors_, error) == errors_.end()) errors_.push_back(std::move(error));
    }

    void report_and_stop(std::string error) {
        report(std::move(error));
        stop();
    }

    // Advice that is given once, at the end, and is no failure.
    void note(std::string text) {
        const std::scoped_lock lock(mutex_);
        if (std::ranges::find(notes_, text) == notes_.end()) notes_.push_back(std::move(text));
    }

    [[nodiscard]] std::vector<std::string> notes() const {
        const std::scoped_lock lock(mutex_);
        return notes_;
    }

    [[nodiscard]] std::vector<std::string> errors() const {
        const std::scoped_lock lock(mutex_);
        return errors_;
    }

private:
    std::atomic<bool> stopping_{false};
    std::atomic<bool> interrupted_{false};
    std::atomic<bool> abandoning_{false};
    mutable std::mutex mutex_;
    std::vector<std::string> errors_;
    std::vector<std::string> notes_;
};

}  // namespace ringway::detail
