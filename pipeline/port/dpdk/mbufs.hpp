// Between mbufs and descriptors. But for chains, all of this runs on the RX core, so mbuf headers stay in its cache.
#pragma once

#include <span>

#include "packet/frame.hpp"

struct rte_mempool;

namespace ringway::detail {

// Ethernet frames that were received together.
struct MbufBurst {
    std::span<rte_mbuf* const> mbufs;
    std::int64_t timestamp = 0;
    std::uint32_t input = 0;

    static MbufBurst received_now(std::span<rte_mbuf* const> mbufs, std::uint32_t input) noexcept {
        return {mbufs, mbufs.empty() ? 0 : wall_clock(), input};
    }
    [[nodiscard]] std::size_t size() const noexcept { return mbufs.size(); }
    [[nodiscard]] MbufBurst part(std::size_t first, std::size_t count) const noexcept {
        return {mbufs.subspan(first, count), timestamp, input};
    }
};

void describe_mbufs(const MbufBurst& burst, std::span<Frame> frames) noexcept;
// Copies a chain into the annex, since stages see one run of bytes. False if memory ran out.
bool gather_chain(const rte_mbuf& head, Descriptor& packet, Annex& annex) noexcept;

// Makes `mbuf`, which the packet came in, hold it as it now is. False if that needs a copy.
bool refit_mbuf(rte_mbuf& mbuf, const Descriptor& packet) noexcept;
// A chain if need be. Null if the pool is empty.
rte_mbuf* copy_to_mbuf(const Descriptor& packet, rte_mempool& pool) noexcept;
void copy_metadata(const rte_mbuf& from, rte_mbuf& to) noexcept;

std::uint64_t total_length(std::span<rte_mbuf* const> mbufs) noexcept;
void free_mbufs(std::span<rte_mbuf*> mbufs) noexcept;

}  // namespace ringway::detail
