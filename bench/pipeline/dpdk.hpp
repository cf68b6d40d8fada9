// What every contender that runs on DPDK shares: one EAL, and packets for net_null.
#pragma once

#include <cstddef>

struct rte_mempool;

namespace ringway::bench {

// DPDK has 128 lcores, and both the EAL's threads and the rivals' need one each.
inline constexpr std::size_t most_cores = 60;

// Starts it on the first call.
void need_eal();

// net_null hands out buffers as it finds them, so this puts a packet in each.
void fill_with_packets(rte_mempool& pool, std::size_t size);

}  // namespace ringway::bench
