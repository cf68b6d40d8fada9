#include "pipeline/null_port.hpp"

#include "pipeline/dpdk.hpp"
#include "system/control.hpp"

#include <rte_dev.h>

namespace ringway::bench {
namespace {

constexpr const char* device_name = "net_null_rival";

void check_step(bool worked, const char* what) {
    if (!worked) detail::fail("cannot {} for net_null", what);
}

}  // namespace

NullPort::NullPort(const Layout& layout, std::size_t tx_queues) : pool_(nullptr, &rte_mempool_free) {
    need_eal();
    const auto count = static_cast<unsigned>(4096 * (tx_queues + 1) - 1);
    // As rte_pktmbuf_pool_create(), but packed as on huge pages and as ours are. Without those it would give each mbuf
    // a page of its own, and all would compete for the same few sets of the CPU's cache.
    pool_.reset(rte_mempool_create_empty("rival", count, sizeof(rte_mbuf) + RTE_MBUF_DEFAULT_BUF_SIZE,
                                         layout.pool_cache ? RTE_MEMPOOL_CACHE_MAX_SIZE : 0,
                                         sizeof(rte_pktmbuf_pool_private), SOCKET_ID_ANY,
                                         RTE_MEMPOOL_F_NO_IOVA_CONTIG));
    check_step(pool_ && rte_mempool_set_ops_byname(pool_.get(), layout.pool_driver, nullptr) == 0, "make a pool");
    rte_pktmbuf_pool_init(pool_.get(), nullptr);
    check_step(rte_mempool_populate_default(pool_.get()) > 0, "fill a pool");
    rte_mempool_obj_iter(pool_.get(), rte_pktmbuf_init, nullptr);
    fill_with_packets(*pool_, layout.traffic.size);

    rte_dev_probe(fmt::format("{},size={}", device_name, layout.traffic.size).c_str());
    check_step(rte_eth_dev_get_port_by_name(device_name, &id_) == 0, "find the driver");
    const rte_eth_conf config{};
    const auto queues = static_cast<std::uint16_t>(tx_queues);
    check_step(rte_eth_dev_configure(id_, 1, queues, &config) == 0, "configure a port");
    check_step(rte_eth_rx_queue_setup(id_, 0, 1024, 0, nullptr, pool_.get()) == 0, "set up an RX queue");
    for (std::uint16_t queue = 0; queue < queues; ++queue) {
        check_step(rte_eth_tx_queue_setup(id_, queue, 1024, 0, nullptr) == 0, "set up a TX queue");
    }
    check_step(rte_eth_dev_start(id_) == 0, "start a port");
}

NullPort::~NullPort() {
    rte_eth_dev_stop(id_);
    rte_eth_dev_close(id_);
    rte_eal_hotplug_remove("vdev", device_name);
}

void NullPort::check_accounts() const {
    if (const unsigned lost = rte_mempool_in_use_count(pool_.get()); lost != 0) {
        detail::fail("{} packets were received and never sent", lost);
    }
}

}  // namespace ringway::bench
