// Hears from a driver, or from the kernel, that a device is being reset or taken away.
#pragma once

#include <rte_dev.h>
#include <rte_ethdev.h>

#include <atomic>
#include <functional>
#include <string>

namespace ringway::detail {

enum class DeviceState : std::uint8_t {
    working,
    recovering,  // by the driver's own efforts; meanwhile it must get no control call
    dead,        // reset, and left without queues
    removed,
};

class DeviceEvents {
public:
    // `device` is the bus's name for it. `on_change` is called on a thread of DPDK's.
    DeviceEvents(std::uint16_t port, std::string device, std::function<void(DeviceState)> on_change);
    DeviceEvents(const DeviceEvents&) = delete;
    DeviceEvents& operator=(const DeviceEvents&) = delete;
    ~DeviceEvents();

    [[nodiscard]] DeviceState state() const noexcept { return state_.load(std::memory_order_relaxed); }

private:
    static int on_port_event(std::uint16_t port, rte_eth_event_type event, void* self, void* result);
    static void on_bus_event(const char* device, rte_dev_event_type event, void* self);
    void change_to(DeviceState state);

    std::uint16_t port_;
    std::string device_;
    std::function<void(DeviceState)> on_change_;
    std::atomic<DeviceState> state_{DeviceState::working};
};

}  // namespace ringway::detail
