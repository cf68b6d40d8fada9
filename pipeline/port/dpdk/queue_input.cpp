#include "port/dpdk/queue_input.hpp"

#include <rte_ethdev.h>

#include <cstring>
#include <utility>

#include "port/dpdk/mbufs.hpp"

namespace ringway::detail {

MbufBurst QueueInput::receive_mbufs(std::size_t most) {
    if (phase_ == Phase::polling) [[likely]] {
        if (held_.empty()) poll(std::min<std::size_t>(most, rx_descriptors));
    } else if (phase_ == Phase::unpolled) {
        // The ring has been filling since the port started, and would overflow again before we had caught up.
        empty_ring();
        losses_->after_first_poll();
        phase_ = Phase::polling;
    }
    const std::span<rte_mbuf*> taken = held_.first(std::min(most, held_.size()));
    held_ = held_.subspan(taken.size());
    return MbufBurst::received_now(taken, settings_.input);
}

void QueueInput::stop() {
    if (std::exchange(phase_, Phase::stopped) == Phase::stopped) return;
    empty_ring();
    losses_->after_last_poll();
}

std::size_t QueueInput::discard() {
    stop();
    const std::span<rte_mbuf*> unread = std::exchange(held_, {});
    free_mbufs(unread);
    return settings_.on_demand ? 0 : unread.size();
}

void QueueInput::poll(std::size_t wanted) noexcept {
    std::size_t count = 0;
    for (std::size_t got = rx_burst; got == rx_burst && count < wanted; count += got)
        got = rte_eth_rx_burst(settings_.port, settings_.queue, &mbufs_[count], rx_burst);
    held_ = std::span(mbufs_).first(count);
}

// Takes at most a ringful more, since packets may go on arriving.
void QueueInput::empty_ring() noexcept {
    if (settings_.on_demand) return;
    std::size_t count = held_.size();
    if (count != 0) std::memmove(mbufs_.data(), held_.data(), held_.size_bytes());
    const std::size_t most = count + rx_descriptors;
    for (std::size_t got = 1; got != 0 && count < most; count += got)
        got = rte_eth_rx_burst(settings_.port, settings_.queue, &mbufs_[count], rx_burst);
    held_ = std::span(mbufs_).first(count);
}

}  // namespace ringway::detail
