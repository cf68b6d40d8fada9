// A port's mbufs, kept in our own ring, and as many as cannot all be in use at once.
#pragma once

#include <cstdint>
#include <memory>

#include "port/port.hpp"

struct rte_mempool;

namespace ringway::detail {

inline constexpr std::uint16_t rx_descriptors = 2048;
inline constexpr std::uint16_t tx_descriptors = 1024;

// A frame at the MTU with its header, checksum and two tags, in whole kilobytes as some NICs need.
std::size_t frame_room(const PortUse& use);
// Enough for the pool of that port, before the EAL has started and the port can be asked.
std::uint64_t pool_bytes(const PortUse& use);

class MbufPool {
public:
    // With `whole_frames` an mbuf holds a frame of the port's MTU; otherwise jumbo frames are chains.
    MbufPool(const PortUse& use, std::uint16_t port_id, bool whole_frames);

    [[nodiscard]] rte_mempool* get() const noexcept { return pool_.get(); }
    [[nodiscard]] std::uint64_t in_use() const noexcept;

private:
    std::unique_ptr<void, void (*)(void*)> memory_;
    std::unique_ptr<rte_mempool, void (*)(rte_mempool*)> pool_;
};

}  // namespace ringway::detail
