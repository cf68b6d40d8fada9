// What the outlets that send through sockets share.
#pragma once

#include <deque>

#include "output/output.hpp"
#include "port/stall_watch.hpp"

namespace ringway::detail {

// It is offered Ethernet frames only.
class SocketOutlet : public Outlet {
public:
    explicit SocketOutlet(StallWatch watch) : watch_(std::move(watch)) {}

    std::size_t offer(std::span<TxPacket> packets, bool /*may_keep*/) final {
        if (watch_.given_up()) {
            for (TxPacket& tx : packets) tx.lost = Drop::tx_full;
            return packets.size();
        }
        std::size_t done = 0;
        while (done < packets.size()) {
            const std::size_t count = send(packets.subspan(done, std::min(most_messages, packets.size() - done)));
            if (count == 0) break;
            done += count;
        }
        done == 0 ? watch_.took_none() : watch_.took_some();
        return done;
    }

    [[nodiscard]] Drop full_reason() const final { return Drop::tx_full; }

protected:
    static constexpr std::size_t most_messages = 64;

    // Takes packets from the front, and returns how many. 0 if there is no room.
    virtual std::size_t send(std::span<TxPacket> packets) = 0;

    // What send() returns for the result of sendmmsg().
    static std::size_t taken_by(int result, std::span<TxPacket> packets) noexcept {
        if (result > 0) return static_cast<std::size_t>(result);
        if (errno == EAGAIN || errno == ENOBUFS || errno == EINTR || errno == ENETDOWN) return 0;
        packets.front().lost = Drop::tx_refused;
        return 1;
    }

private:
    StallWatch watch_;
};

template <class Kind>
class SocketOutput final : public Output {
public:
    template <class... Args>
    explicit SocketOutput(std::size_t rx_cores, Args&... args) {
        while (outlets_.size() < rx_cores) outlets_.emplace_back(args...);
    }

    Outlet& outlet(std::size_t rx_core) override { return outlets_[rx_core]; }

private:
    std::deque<Kind> outlets_;
};

}  // namespace ringway::detail
