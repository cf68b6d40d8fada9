#include "pipeline/dpdk.hpp"

#include "eal/eal.hpp"
#include "gen/traffic.hpp"

#include <rte_mbuf.h>

#include <thread>

namespace ringway::bench {

void need_eal() {
    const std::uint64_t megabytes = 512 + (128 * std::min<std::size_t>(std::thread::hardware_concurrency(), 16));
    static const detail::Eal eal(
        {.lcores = most_cores, .pool_bytes = megabytes << 20U, .user_arguments = {"--no-telemetry"}});
}

void fill_with_packets(rte_mempool& pool, std::size_t size) {
    detail::Traffic traffic({.flows = pool.size, .size = size});
    const auto fill = [](rte_mempool* /*pool*/, void* source, void* object, unsigned /*index*/) {
        auto* const mbuf = static_cast<rte_mbuf*>(object);
        const std::span room(static_cast<std::byte*>(mbuf->buf_addr), mbuf->buf_len);
        static_cast<detail::Traffic*>(source)->next(room.subspan(RTE_PKTMBUF_HEADROOM));
    };
    rte_mempool_obj_iter(&pool, fill, &traffic);
}

}  // namespace ringway::bench
