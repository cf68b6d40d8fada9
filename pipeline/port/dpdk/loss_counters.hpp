// What a port lost while we were polling it. The device's own counters run before and after that too.
#pragma once

#include <cstdint>
#include <functional>
#include <mutex>
#include <optional>
#include <utility>

namespace ringway::detail {

struct PortLosses {
    std::uint64_t nic = 0;
    std::uint64_t kernel = 0;
    std::uint64_t errors = 0;
    std::uint64_t failed_refills = 0;  // of an RX ring, for lack of mbufs; these are no packets
    std::uint64_t tx = 0;              // counts for as long as the port is open
};

// For any thread.
class LossCounters {
public:
    // The device's counters, or nothing if it cannot be asked now. Called by one thread at a time.
    using Read = std::function<std::optional<PortLosses>()>;

    LossCounters(std::size_t rx_queues, Read read) : read_(std::move(read)), unpolled_queues_(rx_queues) {
        latest_ = read_().value_or(PortLosses{});
    }

    // Counting begins when every queue has been polled, and ends when one has been for the last time.
    void after_first_poll() {
        const std::scoped_lock lock(mutex_);
        if (--unpolled_queues_ != 0) return;
        update();
        polling_ = !stopped_;
    }

    void after_last_poll() {
        const std::scoped_lock lock(mutex_);
        if (std::exchange(stopped_, true)) return;
        update();
        polling_ = false;
    }

    PortLosses so_far() {
        const std::scoped_lock lock(mutex_);
        update();
        return total_;
    }

private:
    void update() {
        const std::optional<PortLosses> now = read_();
        if (!now) return;
        // A counter that has fallen began again at 0, in a reset.
        const auto add = [&](std::uint64_t PortLosses::* counter) {
            total_.*counter += (*now).*counter - ((*now).*counter >= latest_.*counter ? latest_.*counter : 0);
        };
        add(&PortLosses::tx);
        for (const auto rx :
             {&PortLosses::nic, &PortLosses::kernel, &PortLosses::errors, &PortLosses::failed_refills}) {
            if (polling_) add(rx);
        }
        latest_ = *now;
    }

    std::mutex mutex_;
    Read read_;
    std::size_t unpolled_queues_;
    bool polling_ = false;
    bool stopped_ = false;
    PortLosses latest_;
    PortLosses total_;
};

}  // namespace ringway::detail
