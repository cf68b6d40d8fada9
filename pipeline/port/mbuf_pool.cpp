#include "port/mbuf_pool.hpp"

#include <ringway/mempool.h>
#include <rte_errno.h>
#include <rte_ethdev.h>

#include "port/relay_output.hpp"

namespace ringway::detail {
namespace {

constexpr unsigned pool_cache = RTE_MEMPOOL_CACHE_MAX_SIZE;

// A frame at the MTU with its header, checksum and two tags, in whole kilobytes as some NICs need.
std::size_t frame_room(const PortUse& use) {
    return std::max<std::size_t>(RTE_MBUF_DEFAULT_DATAROOM, RTE_ALIGN_CEIL(use.settings.mtu.value_or(0) + 26, 1024));
}

// Every place that can hold a frame, full at once.
std::size_t frame_count(const PortUse& use) {
    constexpr std::size_t in_hand = 512;
    // AF_XDP's fill ring is twice its RX ring, and is set up even on a port that only sends.
    const std::size_t a_queue = (use.name.kind == PortName::Kind::xdp ? 3 : 1) * rx_descriptors + in_hand;
    const std::size_t receiving =
        std::max<std::size_t>(use.rx_queues, 1) * a_queue + std::min(use.rx_queues, use.rx_cores) * use.window;
    const std::size_t sending =
        use.sending_ports * use.rx_cores * (2 * tx_descriptors + RelayOutput::lane_size + in_hand);
    const std::size_t caches = (use.rx_cores + use.sending_ports + 1) * pool_cache * 2;
    return receiving + sending + caches;
}

std::size_t segments_a_frame(const PortUse& use) {
    return (frame_room(use) + RTE_MBUF_DEFAULT_DATAROOM - 1) / RTE_MBUF_DEFAULT_DATAROOM;
}

}  // namespace

std::uint64_t pool_bytes(const PortUse& use) {
    if (use.name.kind == PortName::Kind::kernel) return 0;
    // Without huge pages an mbuf may not cross a 4 kB page, and so takes a whole one.
    const std::size_t each = use.name.kind == PortName::Kind::pci ? 2560 : 4224;
    return frame_count(use) * segments_a_frame(use) * each;
}

MbufPool::MbufPool(const PortUse& use, std::uint16_t port_id, bool whole_frames) : pool_(nullptr, &rte_mempool_free) {
    const std::size_t count = frame_count(use) * (whole_frames ? 1 : segments_a_frame(use));
    const std::size_t room = (whole_frames ? frame_room(use) : RTE_MBUF_DEFAULT_DATAROOM) + RTE_PKTMBUF_HEADROOM;
    const NumaNode node = numa_node_of(use.name);
    for (const int socket : {node ? static_cast<int>(*node) : SOCKET_ID_ANY, SOCKET_ID_ANY}) {
        pool_.reset(rte_pktmbuf_pool_create_by_ops(fmt::format("ringway_{}", port_id).c_str(),
                                                   static_cast<unsigned>(count), pool_cache, 0,
                                                   static_cast<std::uint16_t>(room), socket, ringway_mempool_ops()));
        if (pool_) break;
    }
    if (!pool_) {
        fail("cannot make {} buffers for {}: {}; give DPDK more memory, or lower --ring-size", count, use.name.text(),
             rte_strerror(rte_errno));
    }
    if (use.settings.on_pool) use.settings.on_pool(*pool_);
}

std::uint64_t MbufPool::in_use() const noexcept { return rte_mempool_in_use_count(pool_.get()); }

}  // namespace ringway::detail
