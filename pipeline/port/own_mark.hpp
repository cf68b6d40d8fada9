// How a run's inputs know what the run has sent: by the kernel's packet mark, which stays with a packet through
// loopback, bridges, stacked devices and tunnels for as long as it is in this network namespace.
#pragma once

#include <sys/socket.h>

#include <cstdint>
#include <random>
#include <string>

#include "system/control.hpp"
#include "system/fd.hpp"

namespace ringway::detail {

struct OwnMark {
    std::uint32_t value = 0;  // 0 if no input could see it
    bool required = false;    // without it, an input certainly would

    // Each run has its own, so that one can watch another. Firewalls mostly test the bits that stay clear.
    static std::uint32_t draw() { return (std::random_device{}() & 0xff00'30ffU) | 1U; }

    void put_on(const Fd& socket, const std::string& port) const {
        if (value == 0 || setsockopt(socket.get(), SOL_SOCKET, SO_MARK, &value, sizeof value) == 0 || !required) return;
        fail("no permission to mark what we send on {}, which we would receive; run as root, or with CAP_NET_ADMIN",
             port);
    }
};

}  // namespace ringway::detail
