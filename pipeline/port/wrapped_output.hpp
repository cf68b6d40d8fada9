// An output that stands in front of another, with an outlet in front of each of that one's.
#pragma once

#include <deque>
#include <memory>

#include "output/output.hpp"

namespace ringway::detail {

class WrappedOutlet : public Outlet {
public:
    explicit WrappedOutlet(Outlet& inner) noexcept : inner_(&inner) {}

    void flush() final { inner_->flush(); }
    void drain() final { inner_->drain(); }
    [[nodiscard]] Drop full_reason() const final { return inner_->full_reason(); }

protected:
    // The inner outlet is done with the packets' bytes when this returns.
    std::size_t pass_on(std::span<TxPacket> packets, bool may_keep) {
        const std::size_t taken = inner_->offer(packets, may_keep);
        inner_->encode();
        return taken;
    }

private:
    Outlet* inner_;
};

template <class Front>
class WrappedOutput : public Output {
public:
    explicit WrappedOutput(std::unique_ptr<Output> inner) noexcept : inner_(std::move(inner)) {}

    TxTask* tx_task() final { return inner_->tx_task(); }
    Outlet& outlet(std::size_t rx_core) final { return outlets_[rx_core]; }
    bool assist(bool may_block) final { return inner_->assist(may_block); }
    [[nodiscard]] bool is_up() const override { return inner_->is_up(); }
    [[nodiscard]] Lost lost_later() const final { return inner_->lost_later(); }

    template <class... Args>
    void make_outlets(std::size_t rx_cores, Args&... args) {
        while (outlets_.size() < rx_cores) outlets_.emplace_back(inner_->outlet(outlets_.size()), args...);
    }

private:
    std::unique_ptr<Output> inner_;
    std::deque<Front> outlets_;
};

}  // namespace ringway::detail
