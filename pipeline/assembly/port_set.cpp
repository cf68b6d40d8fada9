#include "assembly/port_set.hpp"

#include <utility>

#include "port/dpdk/mbuf_pool.hpp"
#include "port/interface.hpp"

namespace ringway::detail {

PortSet::PortSet(const Plan& plan) : plan_(&plan) {
    for (const std::string& text : plan.receive) {
        if (std::exchange(entry_for(text).receives, true)) refuse("-i {} is given twice", text);
    }
    for (const RoutePlan& route : plan.ends()) {
        for (const std::string& text : route.send) {
            if (std::exchange(entry_for(text).use.sends, true)) refuse("-o {} is given twice", text);
        }
    }
}

PortSet::Entry& PortSet::entry_for(const std::string& text) {
    const PortName name = parse_port_name(text);
    for (Entry& entry : entries_) {
        PortName& known = entry.use.name;
        if (known.device != name.device) continue;
        if (known.kind != name.kind)
            refuse("{} and {} are one interface; name it the same way twice", known.text(), name.text());
        if (known.arguments.empty()) known.arguments = name.arguments;
        if (!name.arguments.empty() && name.arguments != known.arguments)
            refuse("{} is given two sets of arguments", name.text());
        return entry;
    }
    return entries_.emplace_back(Entry{.use = {.name = name, .settings = plan_->ports}});
}

NumaNode PortSet::node() const { return entries_.empty() ? std::nullopt : numa_node_of(entries_.front().use.name); }

std::size_t PortSet::dpdk_senders() const {
    return static_cast<std::size_t>(std::ranges::count_if(
        entries_, [](const Entry& entry) { return entry.use.sends && entry.use.name.kind != PortName::Kind::kernel; }));
}

void PortSet::prepare(std::size_t rx_cores, std::size_t window) {
    for (Entry& entry : entries_) {
        PortUse& use = entry.use;
        check_port_ready(use.name);
        if (entry.receives)
            use.rx_queues = plan_->ports.rx_queues.value_or(std::max<std::size_t>(1, rx_cores / plan_->receive.size()));
        if (use.name.is_interface()) {
            const Interface interface(use.name.device);
            if (entry.receives && use.sends && interface.is_loopback())
                refuse("{} would receive what it sent; use two ports", use.name.text());
            if (use.settings.mtu && interface.mtu() != *use.settings.mtu) {
                fail("{0} has an MTU of {1}, which is the kernel's to set; use `ip link set {0} mtu {2}`",
                     use.name.device, interface.mtu(), *use.settings.mtu);
            }
            if (use.sends && !interface.is_ethernet())
                fail("{} is not Ethernet, and we send nothing else; send on another port", use.name.text());
            use.settings.mtu.reset();
            // A queue without a socket would lose its packets unseen.
            if (entry.receives && use.name.kind == PortName::Kind::xdp) use.rx_queues = interface.queues().rx;
        }
        use.sends_from_tx_core = plan_->tx_core.has_value();
        use.waits = !plan_->drops_when_full();
        use.rx_cores = rx_cores;
        use.window = window;
        use.sending_ports = dpdk_senders();
    }
}

void PortSet::add_needs(EalNeeds& needs) const {
    for (const Entry& entry : entries_) {
        needs.pool_bytes += pool_bytes(entry.use);
        if (entry.use.name.kind == PortName::Kind::pci)
            needs.pci_devices.push_back(entry.use.name.device + entry.use.name.arguments);
    }
}

void PortSet::open(Control& control) {
    for (Entry& entry : entries_) {
        entry.port =
            (entry.use.name.kind == PortName::Kind::kernel ? open_kernel_port : open_dpdk_port)(entry.use, control);
    }
}

std::vector<Port*> PortSet::receivers() const {
    std::vector<Port*> ports;
    for (const Entry& entry : entries_) {
        if (entry.receives) ports.push_back(entry.port.get());
    }
    return ports;
}

std::unique_ptr<Output> PortSet::make_output(const std::string& name, TxBells bells) {
    return entry_for(name).port->make_output(bells);
}

void PortSet::watch(Control& control, LineOutput& log) {
    const std::scoped_lock lock(mutex_);
    for (Entry& entry : entries_) {
        const bool was_up = entry.last.link_up;
        entry.last = entry.port->figures();
        if (!entry.port->exists()) {
            control.report_and_stop(fmt::format("{} has disappeared; start again when it is back", entry.last.name));
        } else if (entry.last.link_up != was_up) {
            log.try_write(
                fmt::format("the link of {} is {}", entry.last.name, was_up ? "down; waiting for its peer" : "up"));
        }
    }
}

std::uint64_t PortSet::close() {
    const std::scoped_lock lock(mutex_);
    closed_ = true;
    // A port that sends may hold another's mbufs, so all are closed before any pool is counted.
    for (Entry& entry : entries_) entry.last = entry.port->close();
    std::uint64_t leaked = 0;
    for (const Entry& entry : entries_) leaked += entry.port->buffers_out();
    return leaked;
}

std::vector<Summary::Port> PortSet::figures() const {
    const std::scoped_lock lock(mutex_);
    std::vector<Summary::Port> ports;
    ports.reserve(entries_.size());
    for (const Entry& entry : entries_) ports.push_back(closed_ ? entry.last : entry.port->figures());
    return ports;
}

}  // namespace ringway::detail
