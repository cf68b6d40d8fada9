// A port under --on-output-loss spread: it may be down, and that is no error.
#pragma once

#include <ringway/queues/wait.hpp>

#include <atomic>
#include <memory>
#include <mutex>

#include "port/port.hpp"

namespace ringway::detail {

// Whether a port is up, for all who send on it. It has no thread: whoever asks takes a look when one is due.
class PortHealth {
public:
    explicit PortHealth(Port& port) noexcept : port_(&port) {}

    bool is_up();
    // For a sender that has just failed.
    bool is_up_now();
    // Its link is up and yet it takes nothing. Only packets can show that this is over, so it is tried again later.
    void mark_stalled() noexcept;

private:
    bool look(Clock::time_point now);

    Port* port_;
    std::mutex looking_;  // never waited for
    std::atomic<bool> up_{false};
    std::atomic<Clock::time_point> next_look_{};
    std::atomic<Clock::time_point> stalled_until_{};
};

// `output` is the port's.
std::unique_ptr<Output> tolerate_loss(std::unique_ptr<Output> output, std::size_t rx_cores, PortHealth& health);

}  // namespace ringway::detail
