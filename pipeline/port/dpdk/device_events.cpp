#include "port/dpdk/device_events.hpp"

#include <array>
#include <cerrno>
#include <thread>
#include <utility>

// DPDK 22.11 marks the calls for a bus's events as experimental.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

namespace ringway::detail {
namespace {

constexpr std::array<std::pair<rte_eth_event_type, DeviceState>, 5> state_after{{
    {RTE_ETH_EVENT_INTR_RESET, DeviceState::dead},
    {RTE_ETH_EVENT_INTR_RMV, DeviceState::removed},
    {RTE_ETH_EVENT_ERR_RECOVERING, DeviceState::recovering},
    {RTE_ETH_EVENT_RECOVERY_SUCCESS, DeviceState::working},
    {RTE_ETH_EVENT_RECOVERY_FAILED, DeviceState::dead},
}};

}  // namespace

DeviceEvents::DeviceEvents(std::uint16_t port, std::string device, std::function<void(DeviceState)> on_change)
    : port_(port), device_(std::move(device)), on_change_(std::move(on_change)) {
    for (const auto& [event, state] : state_after) rte_eth_dev_callback_register(port_, event, &on_port_event, this);
    // The kernel asks vfio-pci for a device back when it is unplugged or unbound.
    rte_dev_event_callback_register(device_.c_str(), &on_bus_event, this);
}

// A callback that is running cannot be unregistered.
DeviceEvents::~DeviceEvents() {
    while (rte_dev_event_callback_unregister(device_.c_str(), &on_bus_event, this) == -EAGAIN)
        std::this_thread::yield();
    for (const auto& [event, state] : state_after) {
        while (rte_eth_dev_callback_unregister(port_, event, &on_port_event, this) == -EAGAIN)
            std::this_thread::yield();
    }
}

int DeviceEvents::on_port_event(std::uint16_t /*port*/, rte_eth_event_type event, void* self, void* /*result*/) {
    for (const auto& [known, state] : state_after) {
        if (known == event) static_cast<DeviceEvents*>(self)->change_to(state);
    }
    return 0;
}

void DeviceEvents::on_bus_event(const char* /*device*/, rte_dev_event_type event, void* self) {
    if (event == RTE_DEV_EVENT_REMOVE) static_cast<DeviceEvents*>(self)->change_to(DeviceState::removed);
}

// There is no way back from `dead` or `removed`.
void DeviceEvents::change_to(DeviceState state) {
    DeviceState before = state_.load(std::memory_order_relaxed);
    do {
        if (before == state || (before >= DeviceState::dead && state < before)) return;
    } while (!state_.compare_exchange_weak(before, state, std::memory_order_relaxed));
    on_change_(state);
}

}  // namespace ringway::detail

#pragma GCC diagnostic pop
