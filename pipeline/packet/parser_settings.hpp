// What the user can change about parsing.
#pragma once

#include <algorithm>
#include <array>
#include <bitset>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

namespace ringway::detail {

namespace udp_port {
inline constexpr std::uint16_t gtp_u = 2152;
inline constexpr std::uint16_t vxlan = 4789;
inline constexpr std::uint16_t geneve = 6081;
inline constexpr std::uint16_t linux_vxlan = 8472;  // Linux's default, which Flannel and Cilium keep
}  // namespace udp_port

enum class UdpTunnel : std::uint8_t { vxlan, geneve, gtp_u, vxlan_gpe, mpls, gre, tzsp, capwap, l2tp, teredo };

// As --tunnel-port takes them, in the order of UdpTunnel.
inline constexpr auto udp_tunnel_names = std::to_array<std::string_view>(
    {"vxlan", "geneve", "gtp-u", "vxlan-gpe", "mpls", "gre", "tzsp", "capwap", "l2tp", "teredo"});

// The UDP ports on which a tunnel may run.
class TunnelPorts {
public:
    TunnelPorts() {
        using enum UdpTunnel;
        for (const Port port :
             {Port{udp_port::vxlan, vxlan}, Port{udp_port::linux_vxlan, vxlan}, Port{udp_port::geneve, geneve},
              Port{udp_port::gtp_u, gtp_u}, Port{4790, vxlan_gpe}, Port{6635, mpls}, Port{4754, gre}, Port{37008, tzsp},
              Port{5247, capwap}, Port{1701, l2tp}, Port{3544, teredo}}) {
            add(port.number, port.tunnel);
        }
    }

    // Replaces what the port meant before.
    void add(std::uint16_t port, UdpTunnel tunnel) {
        std::erase_if(ports_, [port](Port known) { return known.number == port; });
        ports_.push_back({port, tunnel});
        known_.set(port);
        hints_[port % hints_.size()] = true;
    }

    // If it is false, UDP between these ports is no tunnel.
    [[nodiscard]] bool has_either(std::uint16_t src, std::uint16_t dst) const noexcept {
        return known_[src] || known_[dst];
    }
    // The same in two loads and no branch, but it is also true for a few other ports.
    [[nodiscard]] bool may_have_either(std::uint16_t src, std::uint16_t dst) const noexcept {
        return hints_[src % hints_.size()] | hints_[dst % hints_.size()];
    }

    [[nodiscard]] std::optional<UdpTunnel> find(std::uint16_t port) const noexcept {
        const auto found = std::ranges::find(ports_, port, &Port::number);
        return found == ports_.end() ? std::nullopt : std::optional(found->tunnel);
    }

    // True if the ports in udp_port still mean the tunnels that they are named after.
    [[nodiscard]] bool keeps_defaults() const noexcept {
        return find(udp_port::vxlan) == UdpTunnel::vxlan && find(udp_port::linux_vxlan) == UdpTunnel::vxlan &&
               find(udp_port::geneve) == UdpTunnel::geneve && find(udp_port::gtp_u) == UdpTunnel::gtp_u;
    }

private:
    struct Port {
        std::uint16_t number;
        UdpTunnel tunnel;
    };

    std::array<bool, 8192> hints_{};  // one for every port would not fit into the first cache
    std::bitset<65536> known_;
    std::vector<Port> ports_;
};

struct ParserSettings {
    TunnelPorts tunnel_ports;
    bool reassemble = false;
    bool keeps_first_fragments = false;  // for --match
};

}  // namespace ringway::detail
