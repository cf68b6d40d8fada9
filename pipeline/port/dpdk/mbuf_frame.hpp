// An mbuf as a Frame. Inline, so that a loop can take the fields straight to where they go.
#pragma once

#include <rte_mbuf.h>

#include "port/dpdk/mbufs.hpp"

namespace ringway::detail {

[[gnu::always_inline]] inline bool is_ours_alone(const rte_mbuf& mbuf) noexcept {
    return likely(RTE_MBUF_DIRECT(&mbuf)) && likely(rte_mbuf_refcnt_read(&mbuf) == 1);
}

// 0 for a chain.
[[gnu::always_inline]] inline std::uint16_t length_unless_chain(const rte_mbuf& mbuf) noexcept {
    return likely(mbuf.nb_segs == 1) && likely(mbuf.pkt_len <= UINT16_MAX) ? static_cast<std::uint16_t>(mbuf.pkt_len)
                                                                           : 0;
}

[[gnu::always_inline]] inline Frame frame_at(const MbufBurst& burst, std::size_t index) noexcept {
    rte_mbuf* const mbuf = burst.mbufs[index];
    return {.data = mbuf->nb_segs == 1 ? rte_pktmbuf_mtod(mbuf, std::byte*) : nullptr,
            .timestamp = burst.timestamp,
            .size = std::min(mbuf->pkt_len, largest_frame),
            .wire_length = mbuf->pkt_len,
            .flags = is_ours_alone(*mbuf) ? std::uint16_t{0} : flag::borrowed,
            .input = burst.input,
            .buffer = {.mbuf = mbuf}};
}

// For a changed packet: the NIC's word is on headers that may be gone.
inline void forget_headers(rte_mbuf& mbuf) noexcept { mbuf.packet_type = 0; }

}  // namespace ringway::detail
