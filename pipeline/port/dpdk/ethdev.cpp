#include "port/dpdk/ethdev.hpp"

#include <net/if.h>
#include <rte_dev.h>
#include <rte_errno.h>
#include <rte_ethdev.h>

#include <utility>

#include "eal/eal.hpp"
#include "port/privileges.hpp"

namespace ringway::detail {
namespace {

// With 0x6d5a over and over, the Toeplitz hash is the same in both directions (Woo and Park, 2012).
std::vector<std::uint8_t> symmetric_key(std::size_t size) {
    std::vector<std::uint8_t> key(size);
    for (std::size_t i = 0; i < size; ++i) key[i] = i % 2 == 0 ? 0x6d : 0x5a;
    return key;
}

// Some drivers can spread packets over queues only with RSS, and some have several queues without it.
std::uint16_t usable_rx_queues(const PortUse& use, const rte_eth_dev_info& info) {
    const bool spreads = use.name.kind != PortName::Kind::pci || info.flow_type_rss_offloads != 0;
    return static_cast<std::uint16_t>(
        std::clamp<std::size_t>(use.rx_queues, 1, spreads ? std::max<std::size_t>(info.max_rx_queues, 1) : 1));
}

}  // namespace

Ethdev::Ethdev(const PortUse& use, const std::string& device) : use_(&use) {
    const std::string name = device.substr(0, device.find(','));
    if (rte_eth_dev_get_port_by_name(name.c_str(), &id_) != 0 && use.name.kind != PortName::Kind::pci) {
        dpdk_said();
        probed_here_ = rte_dev_probe(device.c_str()) == 0;
    }
    if (rte_eth_dev_get_port_by_name(name.c_str(), &id_) != 0) {
        const bool lacks_permission = name.starts_with("net_tap") && !has_capability(CAP_NET_ADMIN);
        if (lacks_permission) fail("no permission to use {}; run as root, or with CAP_NET_ADMIN", name);
        fail("DPDK cannot open {}{}; check the name, its arguments, and that its driver is installed", use.name.text(),
             dpdk_said());
    }
    open_ = true;
}

void Ethdev::check(int status, std::string_view what) const {
    if (status >= 0) return;
    const char* remedy = use_->name.kind == PortName::Kind::vdev ? "check its arguments and its peer" : "-v shows more";
    fail("cannot {} {} ({}){}; {}", what, use_->name.text(), rte_strerror(-status), dpdk_said(), remedy);
}

void Ethdev::configure() {
    const PortUse& use = *use_;
    dpdk_said();
    rte_eth_dev_info info{};
    check(rte_eth_dev_info_get(id_, &info), "query");
    driver_ = info.driver_name;
    if (std::array<char, IF_NAMESIZE> name{}; if_indextoname(info.if_index, name.data()) != nullptr)
        interface_ = name.data();
    const bool is_virtual = use.name.kind == PortName::Kind::vdev;
    rx_queues_ = usable_rx_queues(use, info);
    const bool queue_each = use.sends && !use.sends_from_tx_core && info.max_tx_queues >= use.rx_cores;
    tx_queues_ = queue_each ? static_cast<std::uint16_t>(use.rx_cores) : 1;
    // A virtual device's peer has been told how many queues to expect, and most drivers want them in pairs.
    if (use.name.kind != PortName::Kind::pci)
        tx_queues_ = std::min(rx_queues_, std::max<std::uint16_t>(info.max_tx_queues, 1));

    rte_eth_conf config{};
    std::vector<std::uint8_t> key = symmetric_key(info.hash_key_size);
    const std::uint64_t hashed = info.flow_type_rss_offloads & (RTE_ETH_RSS_IP | RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP);
    if (rx_queues_ > 1 && hashed != 0) {
        config.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
        config.rx_adv_conf.rss_conf = {
            .rss_key = key.empty() ? nullptr : key.data(), .rss_key_len = info.hash_key_size, .rss_hf = hashed};
    }
    config.rxmode.mtu = use.settings.mtu.value_or(0);
    const bool jumbo = config.rxmode.mtu > RTE_ETHER_MTU;
    if (jumbo || is_virtual) {
        config.rxmode.offloads = info.rx_offload_capa & RTE_ETH_RX_OFFLOAD_SCATTER;
        config.txmode.offloads = info.tx_offload_capa & RTE_ETH_TX_OFFLOAD_MULTI_SEGS;
    }
    // Not every driver that handles chains says so.
    sends_chains_ = config.txmode.offloads != 0 || driver_ == "net_null" || driver_ == "net_memif";
    receives_chains_ = config.rxmode.offloads != 0 || driver_ == "net_memif";
    const std::uint32_t largest_mtu =
        std::min<std::uint32_t>(info.max_mtu, info.max_rx_pktlen - RTE_ETHER_HDR_LEN - RTE_ETHER_CRC_LEN);
    // Virtual devices take longer frames than they admit to, as chains.
    if (is_virtual && config.rxmode.mtu > largest_mtu) config.rxmode.mtu = 0;
    if (config.rxmode.mtu > largest_mtu)
        refuse("--mtu {} is too large for {}; use {} or less", config.rxmode.mtu, use.name.text(), largest_mtu);
    check(rte_eth_dev_configure(id_, rx_queues_, tx_queues_, &config), "configure");
    mtu_ = config.rxmode.mtu != 0 ? config.rxmode.mtu : RTE_ETHER_MTU;
}

void Ethdev::start(const MbufPool& pool) {
    std::uint16_t rx_size = rx_descriptors;
    std::uint16_t tx_size = tx_descriptors;
    check(rte_eth_dev_adjust_nb_rx_tx_desc(id_, &rx_size, &tx_size), "size the queues of");
    const auto socket = static_cast<unsigned>(pool.get()->socket_id);
    for (std::uint16_t queue = 0; queue < rx_queues_; ++queue)
        check(rte_eth_rx_queue_setup(id_, queue, rx_size, socket, nullptr, pool.get()), "set up");
    for (std::uint16_t queue = 0; queue < tx_queues_; ++queue)
        check(rte_eth_tx_queue_setup(id_, queue, tx_size, socket, nullptr), "set up");
    check(rte_eth_dev_start(id_), "start");

    // AF_XDP's driver would leave the interface promiscuous for good.
    if (use_->rx_queues != 0 && use_->settings.promiscuous && use_->name.kind != PortName::Kind::xdp) {
        const int status = rte_eth_promiscuous_enable(id_);
        if (status != -ENOTSUP) check(status, "set promiscuous mode on");
    }
}

bool Ethdev::link_up() const noexcept {
    rte_eth_link link{};
    return rte_eth_link_get_nowait(id_, &link) == 0 && link.link_status == RTE_ETH_LINK_UP;
}

void Ethdev::close() noexcept {
    if (!std::exchange(open_, false)) return;
    rte_eth_dev_info info{};
    const bool known = rte_eth_dev_info_get(id_, &info) == 0;
    rte_eth_dev_stop(id_);
    rte_eth_dev_close(id_);
    if (probed_here_ && known) rte_dev_remove(info.device);
}

}  // namespace ringway::detail
