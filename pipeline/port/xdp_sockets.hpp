// The AF_XDP sockets that DPDK's driver has opened. It reports only some of their drops, so we ask them ourselves.
#pragma once

#include <linux/if_xdp.h>
#include <sys/socket.h>

#include <cstdint>
#include <set>
#include <string>

#include "system/host.hpp"

namespace ringway::detail {

inline std::set<int> open_xdp_sockets() {
    std::set<int> sockets;
    for (const auto& entry : list_folder("/proc/self/fd")) {
        const int fd = std::stoi(entry.filename());
        int domain = 0;
        socklen_t size = sizeof domain;
        if (getsockopt(fd, SOL_SOCKET, SO_DOMAIN, &domain, &size) == 0 && domain == AF_XDP) sockets.insert(fd);
    }
    return sockets;
}

inline std::uint64_t xdp_drops(int socket) noexcept {
    xdp_statistics statistics{};
    socklen_t size = sizeof statistics;
    getsockopt(socket, SOL_XDP, XDP_STATISTICS, &statistics, &size);
    return statistics.rx_dropped + statistics.rx_ring_full;
}

}  // namespace ringway::detail
