// What the user can change about parsing.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

namespace ringway::detail {

namespace udp_port {
inline constexpr std::uint16_t gtp_u = 2152;
inline constexpr std::uint16_t vxlan = 4789;
inline constexpr std::uint16_t geneve = 6081;
inline constexpr std::uint16_t linux_vxlan = 8472;  // Linux's default, which Flannel and Cilium keep
}  // namespace udp_port

// The UDP ports on which a tunnel may run.
class TunnelPorts {
public:
    TunnelPorts() noexcept {
        for (const std::uint16_t port : {udp_port::vxlan, udp_port::geneve, udp_port::gtp_u, udp_port::linux_vxlan})
            known_[port / 64] |= std::uint64_t{1} << (port % 64);
    }

    // Without a branch. If it is false, UDP between these ports is no tunnel.
    [[nodiscard]] bool may_be_tunnel(std::uint16_t src, std::uint16_t dst) const noexcept {
        return (((known_[src / 64] >> (src % 64)) | (known_[dst / 64] >> (dst % 64))) & 1U) != 0;
    }

private:
    std::array<std::uint64_t, 1024> known_{};
};

struct ParserSettings {
    TunnelPorts tunnel_ports;
    bool reassemble = false;
    bool keeps_first_fragments = false;  // for --match
};

}  // namespace ringway::detail
