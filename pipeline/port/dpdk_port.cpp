// A NIC bound to DPDK, a virtual device, or an interface through AF_XDP.
#include <rte_ethdev.h>

#include <array>
#include <deque>
#include <thread>
#include <utility>

#include "port/ethdev.hpp"
#include "port/interface.hpp"
#include "port/mbufs.hpp"
#include "port/port.hpp"
#include "port/relay_output.hpp"
#include "port/xdp_sockets.hpp"

namespace ringway::detail {
namespace {

using namespace std::chrono_literals;

class QueueInput final : public Input {
public:
    QueueInput(std::uint16_t port, std::uint16_t queue) : port_(port), queue_(queue) {}

    std::size_t receive(std::span<Frame> frames) override {
        if (held_.empty()) poll(frames.size());
        const std::size_t count = std::min(frames.size(), held_.size());
        if (count != 0) describe_mbufs(held_.first(count), frames);
        held_ = held_.subspan(count);
        return count;
    }

    // Frees what it has taken from the port and nobody asked for, and returns how many that were.
    std::size_t discard() noexcept {
        free_mbufs(held_);
        return std::exchange(held_, {}).size();
    }

private:
    // Vector drivers return nothing when asked for less than a few, and 32 at the most.
    static constexpr std::uint16_t rx_burst = 32;

    void poll(std::size_t wanted) noexcept {
        std::size_t count = 0;
        for (std::size_t got = rx_burst; got == rx_burst && count < std::min(wanted, mbufs_.size()); count += got) {
            got = rte_eth_rx_burst(port_, queue_, &mbufs_[count], rx_burst);
        }
        held_ = std::span(mbufs_).first(count);
    }

    std::uint16_t port_;
    std::uint16_t queue_;
    std::array<rte_mbuf*, 512> mbufs_{};
    std::span<rte_mbuf*> held_;
};

class DpdkPort final : public Port {
public:
    DpdkPort(const PortUse& use, Control& control) : use_(use), control_(&control), device_(use) {
        const bool xdp = use.name.kind == PortName::Kind::xdp;
        const std::set<int> others = xdp ? open_xdp_sockets() : std::set<int>{};
        device_.start(use);
        if (xdp) {
            interface_.emplace(use.name.device);
            std::ranges::set_difference(open_xdp_sockets(), others, std::back_inserter(xdp_sockets_));
        }
        if (use.name.kind == PortName::Kind::pci) wait_for_link();
        for (std::uint16_t queue = 0; use.rx_queues != 0 && queue < device_.rx_queues(); ++queue)
            inputs_.emplace_back(device_.id(), queue);
    }

    std::vector<Input*> inputs() override {
        std::vector<Input*> all;
        all.reserve(inputs_.size());
        for (QueueInput& input : inputs_) all.push_back(&input);
        return all;
    }

    [[nodiscard]] bool needs_tx_core() const override {
        return use_.sends_from_tx_core || device_.tx_queues() < use_.rx_cores;
    }

    std::unique_ptr<Output> make_output(TxBells bells) override {
        MbufOutlet::Limits limits{.pool = device_.pool().get(), .chains = device_.sends_chains()};
        if (use_.name.kind != PortName::Kind::vdev) {
            constexpr std::uint32_t header_and_two_tags = 22;
            limits.longest =
                header_and_two_tags + (interface_ ? interface_->mtu() : use_.settings.mtu.value_or(RTE_ETHER_MTU));
            // AF_XDP copies a frame from another pool into one buffer of its own, without looking at its length.
            if (interface_) limits.longest = std::min<std::uint32_t>(limits.longest, RTE_MBUF_DEFAULT_DATAROOM);
        }
        const StallWatch watch(use_.name.text(), *control_, use_.waits);
        const Pipeline::TxQueue first{.port = device_.id(), .queue = 0};
        if (needs_tx_core()) return std::make_unique<RelayOutput>(first, bells, limits, watch);
        return std::make_unique<DirectOutput>(first, use_.rx_cores, limits, watch);
    }

    [[nodiscard]] bool exists() const override {
        if (interface_) return interface_->exists();
        return rte_eth_dev_is_removed(device_.id()) == 0;
    }

    Summary::Port figures() override {
        rte_eth_stats stats{};
        rte_eth_stats_get(device_.id(), &stats);
        Summary::Port port{.name = use_.name.text(), .link_up = interface_ ? interface_->link_up() : device_.link_up()};
        if (use_.sends) port.missed["tx_errors"] = stats.oerrors;
        if (inputs_.empty()) return port;
        port.missed["errors"] = stats.ierrors;
        if (!interface_) port.missed["nic"] = stats.imissed;
        for (const int socket : xdp_sockets_) port.missed["kernel"] += xdp_drops(socket);
        return port;
    }

    Summary::Port close() override {
        if (use_.sends) let_sends_finish();
        Summary::Port port = figures();
        for (QueueInput& input : inputs_) port.missed["unread"] += input.discard();
        device_.close();
        return port;
    }

    // The AF_XDP driver never gives back the buffers in its rings.
    [[nodiscard]] std::uint64_t buffers_out() const override { return interface_ ? 0 : device_.pool().in_use(); }

private:
    void wait_for_link() const {
        // Copper takes a few seconds to negotiate.
        for (const auto deadline = Clock::now() + 10s; !device_.link_up() && !control_->stopping();) {
            if (Clock::now() > deadline)
                fail("the link of {} is down; check its cable and the far end", use_.name.text());
            std::this_thread::sleep_for(20ms);
        }
    }

    // Stopping a port discards what its TX queues hold. Wait for as long as they are moving.
    void let_sends_finish() const {
        std::uint64_t sent = 0;
        for (int round = 0; round < 50; ++round) {
            rte_eth_stats stats{};
            rte_eth_stats_get(device_.id(), &stats);
            if (std::exchange(sent, stats.opackets) == stats.opackets && round != 0) return;
            std::this_thread::sleep_for(20ms);
        }
    }

    PortUse use_;
    Control* control_;
    Ethdev device_;
    std::optional<Interface> interface_;  // for AF_XDP
    std::vector<int> xdp_sockets_;
    std::deque<QueueInput> inputs_;
};

}  // namespace

std::unique_ptr<Port> open_dpdk_port(const PortUse& use, Control& control) {
    return std::make_unique<DpdkPort>(use, control);
}

}  // namespace ringway::detail
