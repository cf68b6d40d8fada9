#include "port/spread_output.hpp"

#include <algorithm>

#include "port/wrapped_output.hpp"

namespace ringway::detail {
namespace {

constexpr std::chrono::milliseconds health_interval{1};
// Longer than a slow link needs for a frame, or than a peer is kept from its CPU.
constexpr std::chrono::milliseconds stall_patience{500};
constexpr std::chrono::seconds stall_retry{1};

class SpreadOutlet final : public WrappedOutlet {
public:
    SpreadOutlet(Outlet& inner, PortHealth& health) noexcept : WrappedOutlet(inner), health_(&health) {}

    std::size_t offer(std::span<TxPacket> packets, bool may_keep) override {
        if (!health_->is_up()) return lose_from(packets, 0);
        const std::size_t taken = pass_on(packets, may_keep);
        if (taken != 0) refusing_since_.reset();
        const auto refused = [](const TxPacket& tx) { return tx.lost == Drop::tx_refused; };
        if (taken == packets.size() && std::ranges::none_of(packets, refused)) [[likely]]
            return taken;

        if (taken == 0 && has_stalled()) health_->mark_stalled();
        if (health_->is_up_now()) return taken;
        for (TxPacket& tx : packets.first(taken)) {
            if (refused(tx)) tx.lost = Drop::output_down;
        }
        return lose_from(packets, taken);
    }

private:
    std::size_t lose_from(std::span<TxPacket> packets, std::size_t first) noexcept {
        for (TxPacket& tx : packets.subspan(first)) tx.lost = Drop::output_down;
        return packets.size();
    }

    bool has_stalled() noexcept {
        const Clock::time_point now = Clock::now();
        if (!refusing_since_) refusing_since_ = now;
        return now - *refusing_since_ >= stall_patience;
    }

    PortHealth* health_;
    Deadline refusing_since_;
};

class SpreadOutput final : public WrappedOutput<SpreadOutlet> {
public:
    SpreadOutput(std::unique_ptr<Output> inner, PortHealth& health)
        : WrappedOutput(std::move(inner)), health_(&health) {}

    [[nodiscard]] bool is_up() const override { return health_->is_up(); }

private:
    PortHealth* health_;
};

}  // namespace

// Nothing is published through these flags and times, so they need no ordering.
bool PortHealth::is_up() {
    const Clock::time_point now = Clock::now();
    return now < next_look_.load(std::memory_order_relaxed) ? up_.load(std::memory_order_relaxed) : look(now);
}

bool PortHealth::is_up_now() { return look(Clock::now()); }

void PortHealth::mark_stalled() noexcept {
    stalled_until_.store(Clock::now() + stall_retry, std::memory_order_relaxed);
}

bool PortHealth::look(Clock::time_point now) {
    if (const std::unique_lock lock(looking_, std::try_to_lock); lock) {
        up_.store(now >= stalled_until_.load(std::memory_order_relaxed) && port_->can_send(),
                  std::memory_order_relaxed);
        next_look_.store(now + health_interval, std::memory_order_relaxed);
    }
    return up_.load(std::memory_order_relaxed);
}

std::unique_ptr<Output> tolerate_loss(std::unique_ptr<Output> output, std::size_t rx_cores, PortHealth& health) {
    health.is_up();
    auto wrapped = std::make_unique<SpreadOutput>(std::move(output), health);
    wrapped->make_outlets(rx_cores, health);
    return wrapped;
}

}  // namespace ringway::detail
