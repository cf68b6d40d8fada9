// Room in a socket for the segments of several merged frames at once. The usual size holds less than one of BIG TCP.
#pragma once

#include <sys/socket.h>

#include "system/fd.hpp"

namespace ringway::detail {

inline void enlarge_send_buffer(const Fd& socket) noexcept {
    constexpr int bytes = 2 << 20;
    // Without CAP_NET_ADMIN, net.core.wmem_max is the limit.
    if (setsockopt(socket.get(), SOL_SOCKET, SO_SNDBUFFORCE, &bytes, sizeof bytes) != 0)
        setsockopt(socket.get(), SOL_SOCKET, SO_SNDBUF, &bytes, sizeof bytes);
}

}  // namespace ringway::detail
