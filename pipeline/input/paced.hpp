// Holds an input's packets back until they are due.
#pragma once

#include <ringway/queues/wait.hpp>

#include <array>
#include <memory>
#include <optional>

#include "input/input.hpp"
#include "packet/input_clock.hpp"

namespace ringway::detail {

struct Rate {
    enum class Kind : std::uint8_t { top, recorded, packets, bits };

    Kind kind = Kind::top;
    double value = 1;  // times the recorded speed, or so many a second
};

class Paced final : public Input {
public:
    Paced(std::unique_ptr<Input> input, Rate rate) : input_(std::move(input)), rate_(rate) {}

    std::size_t receive(std::span<Frame> frames) override {
        // The input is asked again only when all of its last frames have gone, as their buffers require.
        if (held_.empty()) held_ = std::span(buffer_).first(input_->receive(buffer_));
        if (held_.empty()) return 0;
        if (!start_) start_ = Clock::now();
        const double elapsed = std::chrono::duration<double>(Clock::now() - *start_).count();
        std::size_t count = 0;
        for (; count < frames.size() && !held_.empty(); held_ = held_.subspan(1)) {
            if (!due_) due_ = schedule(held_.front());
            if (*due_ > elapsed) break;
            due_.reset();
            frames[count++] = held_.front();
        }
        return count;
    }

    [[nodiscard]] bool ended() const override { return held_.empty() && input_->ended(); }
    [[nodiscard]] bool overflows() const override { return false; }
    [[nodiscard]] int awaited_fd() const override { return held_.empty() ? input_->awaited_fd() : -1; }
    [[nodiscard]] std::uint64_t packets_out() const override { return input_->packets_out(); }

private:
    // Seconds after the first packet. Reckoning from the start keeps one late packet from delaying the rest.
    double schedule(const Frame& frame) noexcept {
        if (rate_.kind == Rate::Kind::recorded) return static_cast<double>(clock_.observe(frame)) / 1e9 / rate_.value;
        const std::uint64_t before = sent_;
        sent_ += rate_.kind == Rate::Kind::bits ? std::uint64_t{frame.wire_length} * 8 : 1;
        return static_cast<double>(before) / rate_.value;
    }

    std::unique_ptr<Input> input_;
    Rate rate_;
    std::array<Frame, 256> buffer_;
    std::span<Frame> held_;
    InputClock clock_;
    std::optional<Clock::time_point> start_;
    std::optional<double> due_;  // of held_.front()
    std::uint64_t sent_ = 0;
};

}  // namespace ringway::detail
