// What DPDK's AF_XDP driver leaves to its caller.
#pragma once

#include <cstdint>
#include <set>
#include <string>
#include <vector>

#include "port/interface.hpp"
#include "port/port_name.hpp"

namespace ringway::detail {

// A buffer is a 4 kB page, less the mbuf's and the kernel's headers. A frame adds its own header and two tags.
inline constexpr std::uint32_t largest_xdp_mtu = 3498;

// Throws with the remedy if AF_XDP would not work on it.
void check_xdp_ready(const Interface& interface);

// Keeps other runs off the interface until the result is closed, however the process ends. Throws if one has it.
[[nodiscard]] Fd claim_for_xdp(const Interface& interface);

// The DPDK devices, with their arguments, that between them have a socket on each of the first `queues` queues.
std::vector<std::string> xdp_devices(const PortName& port, std::size_t queues);

// The driver reports only some of its sockets' drops, so we find the sockets and ask them ourselves.
std::set<int> open_xdp_sockets();
std::uint64_t xdp_drops(int socket) noexcept;

}  // namespace ringway::detail
