#include "port/loops.hpp"

#include "port/interface.hpp"

namespace ringway::detail {
namespace {

// A virtual device that DPDK puts on an interface, such as net_af_packet0,iface=eth0.
bool stands_on(const PortName& device, const PortName& interface) {
    return device.kind == PortName::Kind::vdev && interface.is_interface() &&
           (device.arguments + ",").find("iface=" + interface.device + ",") != std::string::npos;
}

bool sends_into_the_host(const PortName& sender) {
    if (sender.kind == PortName::Kind::xdp) {
        // AF_XDP's packets pass no packet socket on their way out.
        const Interface interface(sender.device, true);
        return interface.is_loopback() || interface.local_peer();
    }
    return !sender.is_dpdk() || sender.device.starts_with("net_tap") || sender.device.starts_with("virtio_user") ||
           sender.arguments.find("iface=") != std::string::npos;
}

bool would_receive(const PortUse& use, const PortName& sender) {
    const PortName& receiver = use.name;
    const bool takes_outgoing = receiver.kind == PortName::Kind::kernel && use.settings.direction != Direction::in;
    if (receiver.is_any()) return sends_into_the_host(sender);
    // Routes, bonds and bridges may lead what we send through any interface.
    if (takes_outgoing && (!sender.is_dpdk() || stands_on(sender, receiver))) return true;
    if (!receiver.is_interface()) return sender.kind == PortName::Kind::kernel && stands_on(receiver, sender);

    const Interface in(receiver.device);
    if (sender.kind == PortName::Kind::vxlan) return in.is_loopback() || in.driver() == "vxlan";
    return sender.is_interface() && Interface(sender.device, true).local_peer() == in.index();
}

}  // namespace

bool needs_own_mark(const PortUse& receiver, const PortName& sender) {
    const PortName& name = receiver.name;
    if (name.is_interface() && name.device == sender.device && Interface(name.device).is_loopback())
        refuse("{} would receive what it sent; use two ports", name.text());
    if (!would_receive(receiver, sender)) return false;
    if (name.is_dpdk() || sender.is_dpdk()) {
        refuse("{} would receive what we sent on {}; use plain interfaces, or ports that do not meet", name.text(),
               sender.text());
    }
    return true;
}

}  // namespace ringway::detail
