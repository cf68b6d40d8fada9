// A NIC bound to DPDK, a virtual device, or an interface through AF_XDP.
#include <rte_ethdev.h>

#include <array>
#include <charconv>
#include <deque>
#include <thread>
#include <utility>

#include "port/dpdk/ethdev.hpp"
#include "port/dpdk/mbufs.hpp"
#include "port/dpdk/relay_output.hpp"
#include "port/dpdk/removal_watch.hpp"
#include "port/dpdk/xdp.hpp"
#include "port/interface.hpp"
#include "port/port.hpp"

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

    // Frees what has arrived and nobody asked for, and returns how many that were. Packets may go on arriving.
    std::size_t discard() noexcept {
        std::size_t count = 0;
        while (count < rx_descriptors) {
            if (held_.empty()) poll(mbufs_.size());
            if (held_.empty()) break;
            count += discard_held();
        }
        return count;
    }

    std::size_t discard_held() noexcept {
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

// The driver spreads a longer frame over several slots, and in a nearly full ring overwrites unread ones.
std::uint32_t memif_slot(std::string_view arguments) {
    constexpr std::string_view key = ",bsize=";
    std::uint32_t bytes = 2048;
    if (const std::size_t at = arguments.rfind(key); at != std::string_view::npos)
        std::from_chars(arguments.begin() + at + key.size(), arguments.end(), bytes);
    return bytes;
}

class DpdkPort final : public Port {
public:
    DpdkPort(PortUse use, Control& control) : use_(std::move(use)), control_(&control) {
        const std::set<int> other_sockets = is_xdp() ? open_xdp_sockets() : std::set<int>{};
        start_devices();
        if (is_xdp() || !first().interface().empty())
            interface_.emplace(is_xdp() ? use_.name.device : first().interface());
        if (is_xdp()) {
            std::ranges::set_difference(open_xdp_sockets(), other_sockets, std::back_inserter(xdp_sockets_));
            if (use_.rx_queues != 0 && use_.settings.promiscuous) promiscuity_ = interface_->make_promiscuous();
        }
        if (use_.name.kind == PortName::Kind::pci) {
            removal_.emplace(use_.name.device);
            wait_for_link();
        }
    }

    std::vector<Input*> inputs() override {
        std::vector<Input*> all;
        all.reserve(inputs_.size());
        for (QueueInput& input : inputs_) all.push_back(&input);
        return all;
    }

    [[nodiscard]] bool needs_tx_core() const override {
        return use_.sends_from_tx_core || tx_queues_.size() < use_.rx_cores;
    }

    std::unique_ptr<Output> make_output(TxBells bells) override {
        const MbufOutlet::Limits limits{
            .pool = pool_->get(), .longest = longest_frame(), .chains = first().sends_chains()};
        const StallWatch watch(use_.name.text(), *control_, use_.waits);
        if (needs_tx_core()) return std::make_unique<RelayOutput>(tx_queues_.front(), bells, limits, watch);
        return std::make_unique<DirectOutput>(std::span(tx_queues_).first(use_.rx_cores), limits, watch);
    }

    [[nodiscard]] bool exists() const override {
        if (interface_ && !interface_->exists()) return false;
        return !(removal_ && removal_->removed()) && rte_eth_dev_is_removed(first().id()) == 0;
    }

    Summary::Port figures() override {
        Summary::Port port{.name = use_.name.text(), .link_up = is_xdp() ? interface_->link_up() : first().link_up()};
        const rte_eth_stats stats = statistics();
        const Interface::Losses losses = interface_ ? interface_->losses() : Interface::Losses{};
        // The drivers of AF_XDP and tap count as an error each packet that they leave to us to offer again.
        if (use_.sends && !is_tap()) port.missed["tx_errors"] = is_xdp() ? losses.tx : stats.oerrors;
        if (inputs_.empty()) return port;
        port.missed["errors"] = stats.ierrors;
        port.missed["nic"] = is_xdp() ? losses.rx : stats.imissed;
        for (const int socket : xdp_sockets_) port.missed["kernel"] += xdp_drops(socket);
        // We receive what the kernel sends on a tap.
        if (is_tap()) port.missed["kernel"] = losses.tx;
        return port;
    }

    Summary::Port close() override {
        if (use_.sends && !is_null()) let_sends_finish();
        std::uint64_t unread = 0;
        for (QueueInput& input : inputs_) unread += is_null() ? input.discard_held() : input.discard();
        Summary::Port port = figures();
        // net_null makes its packets when it is asked, so none was ever waiting.
        if (!inputs_.empty()) port.missed["unread"] = is_null() ? 0 : unread;
        for (Ethdev& device : devices_) device.close();
        return port;
    }

    // The AF_XDP driver never gives back the buffers in its rings.
    [[nodiscard]] std::uint64_t buffers_out() const override { return is_xdp() ? 0 : pool_->in_use(); }

private:
    [[nodiscard]] const Ethdev& first() const noexcept { return devices_.front(); }
    [[nodiscard]] bool is_xdp() const noexcept { return use_.name.kind == PortName::Kind::xdp; }
    [[nodiscard]] bool is_tap() const noexcept { return first().driver() == "net_tap"; }
    [[nodiscard]] bool is_null() const noexcept { return first().driver() == "net_null"; }

    void start_devices() {
        if (use_.name.device.starts_with("net_memif") && use_.settings.mtu &&
            use_.name.arguments.find(",bsize=") == std::string::npos)
            use_.name.arguments += fmt::format(",bsize={}", frame_room(use_));
        const std::vector<std::string> names = is_xdp()
                                                   ? xdp_devices(use_.name, std::max<std::size_t>(use_.rx_queues, 1))
                                                   : std::vector{use_.name.device + use_.name.arguments};
        for (const std::string& name : names) devices_.emplace_back(use_, name).configure();
        pool_.emplace(use_, first().id(), !first().receives_chains() || !first().sends_chains());
        for (Ethdev& device : devices_) {
            device.start(*pool_);
            for (std::uint16_t queue = 0; use_.rx_queues != 0 && queue < device.rx_queues(); ++queue)
                inputs_.emplace_back(device.id(), queue);
            for (std::uint16_t queue = 0; queue < device.tx_queues(); ++queue)
                tx_queues_.push_back({.port = device.id(), .queue = queue});
        }
    }

    // Offered a longer one, a driver may lose it unseen, overrun a buffer, or take nothing ever again.
    [[nodiscard]] std::uint32_t longest_frame() const {
        constexpr std::uint32_t tag = 4;
        if (is_xdp()) return RTE_ETHER_HDR_LEN + tag + interface_->mtu();
        if (first().driver() == "net_memif") return memif_slot(use_.name.arguments);
        if (use_.name.kind == PortName::Kind::vdev && !is_tap()) return largest_frame;
        return RTE_ETHER_HDR_LEN + (2 * tag) + first().mtu();
    }

    [[nodiscard]] rte_eth_stats statistics() const noexcept {
        rte_eth_stats stats{};
        rte_eth_stats_get(first().id(), &stats);
        return stats;
    }

    void wait_for_link() const {
        // Copper takes a few seconds to negotiate.
        for (const auto deadline = Clock::now() + 10s; !first().link_up() && !control_->stopping();) {
            if (Clock::now() > deadline)
                fail("the link of {} is down; check its cable and the far end", use_.name.text());
            std::this_thread::sleep_for(20ms);
        }
    }

    // Stopping a port discards what its TX queues hold, and few drivers say what that is. So wait until its
    // count has stood still for long enough that a NIC has sent the rest, or a peer has fetched it.
    void let_sends_finish() const {
        std::uint64_t sent = statistics().opackets;
        for (int round = 0; round < 5; ++round) {
            std::this_thread::sleep_for(200ms);
            const std::uint64_t before = std::exchange(sent, statistics().opackets);
            if (sent == before) return;
        }
    }

    PortUse use_;
    Control* control_;
    std::optional<MbufPool> pool_;  // outlives the devices
    std::deque<Ethdev> devices_;    // one, unless AF_XDP needs one for each queue
    std::deque<QueueInput> inputs_;
    std::vector<Pipeline::TxQueue> tx_queues_;
    std::optional<Interface> interface_;
    std::optional<RemovalWatch> removal_;
    std::vector<int> xdp_sockets_;
    Fd promiscuity_;
};

}  // namespace

std::unique_ptr<Port> open_dpdk_port(const PortUse& use, Control& control) {
    return std::make_unique<DpdkPort>(use, control);
}

}  // namespace ringway::detail
