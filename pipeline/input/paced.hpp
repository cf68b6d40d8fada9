// Holds an input's packets back until they are due.
#pragma once

#include <ringway/queues/wait.hpp>

#include <array>
#include <memory>
#include <optional>
#include <utility>

#include "input/input.hpp"
#include "packet/input_clock.hpp"

namespace ringway::detail {

struct Rate {
    enum class Kind : std::uint8_t { top, recorded, packets, bits };

    Kind kind = Kind::top;
    double value = 1;  // times the recorded speed, or so many a second
};

// When each packet is to go, in seconds after the first. The schedule is reckoned from the start, so delays do not add
// up. After a late packet the gaps are shortened a little until the time is made up, and no burst follows.
class Schedule {
public:
    explicit Schedule(Rate rate) noexcept : rate_(rate) {}

    // For each packet in turn. The one before it went at `now`.
    double next(const Frame& frame, double now) noexcept {
        const double ideal = ideal_time(frame);
        const double gap = ideal - std::exchange(ideal_, ideal);
        const bool in_bursts = gap < shortest_kept_gap || now - ideal > longest_lag;
        const double previous = std::max(due_, in_bursts ? now - burst_span : now);
        due_ = std::max(ideal, previous + (gap * 15 / 16));
        // A rate that was asked for by number is also to be met on average.
        if (rate_.kind != Rate::Kind::recorded) due_ = std::min(due_, ideal + longest_lag);
        return due_;
    }

private:
    // Closer packets cannot be sent one by one. Neither can those of a core that keeps falling behind.
    static constexpr double shortest_kept_gap = 20e-6;
    static constexpr double longest_lag = 10e-3;
    // They go in bursts, each of which makes up this much time at the most.
    static constexpr double burst_span = 200e-6;

    double ideal_time(const Frame& frame) noexcept {
        if (rate_.kind == Rate::Kind::recorded) return static_cast<double>(clock_.observe(frame)) / 1e9 / rate_.value;
        const std::uint64_t before = sent_;
        sent_ += rate_.kind == Rate::Kind::bits ? std::uint64_t{frame.wire_length} * 8 : 1;
        return static_cast<double>(before) / rate_.value;
    }

    Rate rate_;
    InputClock clock_;
    std::uint64_t sent_ = 0;
    double ideal_ = 0;
    double due_ = 0;
};

class Paced final : public Input {
public:
    Paced(std::unique_ptr<Input> input, Rate rate) : input_(std::move(input)), schedule_(rate) {}

    std::size_t receive(std::span<Frame> frames) override {
        // The input is asked again only when all of its last frames have gone, as their buffers require.
        if (held_.empty()) held_ = std::span(buffer_).first(input_->receive(buffer_));
        if (held_.empty()) return 0;
        const Clock::time_point time = Clock::now();
        if (!start_) start_ = time;
        const double now = std::chrono::duration<double>(time - *start_).count();
        std::size_t count = 0;
        for (; count < frames.size() && !held_.empty(); held_ = held_.subspan(1)) {
            if (!due_) due_ = schedule_.next(held_.front(), last_release_);
            if (*due_ > now && !stopped_) break;
            due_.reset();
            last_release_ = now;
            frames[count++] = held_.front();
        }
        return count;
    }

    [[nodiscard]] Deadline next_due() const override {
        if (held_.empty()) return input_->next_due();
        // The limit keeps a tiny rate from overflowing the clock.
        const std::chrono::duration<double> due(std::min(due_.value_or(0), 1e9));
        return *start_ + std::chrono::ceil<Clock::duration>(due);
    }

    void stop() override {
        stopped_ = true;
        input_->stop();
    }

    [[nodiscard]] bool ended() const override { return held_.empty() && input_->ended(); }
    [[nodiscard]] bool holds_packets() const override { return input_->holds_packets(); }
    [[nodiscard]] bool overflows() const override { return false; }
    [[nodiscard]] int awaited_fd() const override { return held_.empty() ? input_->awaited_fd() : -1; }
    [[nodiscard]] std::uint64_t packets_out() const override { return input_->packets_out(); }

private:
    std::unique_ptr<Input> input_;
    Schedule schedule_;
    std::array<Frame, 256> buffer_;
    std::span<Frame> held_;
    std::optional<Clock::time_point> start_;
    std::optional<double> due_;  // of held_.front()
    double last_release_ = 0;
    bool stopped_ = false;  // what the input still holds then goes at once
};

}  // namespace ringway::detail
