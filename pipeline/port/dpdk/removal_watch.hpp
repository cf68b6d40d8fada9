// Hears when the kernel wants a PCI device back from vfio-pci, as it does when the device is unplugged or unbound.
#pragma once

#include <rte_dev.h>

#include <atomic>
#include <cerrno>
#include <string>
#include <thread>

// DPDK 22.11 marks these calls as experimental.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

namespace ringway::detail {

class RemovalWatch {
public:
    explicit RemovalWatch(std::string device) : device_(std::move(device)) {
        rte_dev_event_callback_register(device_.c_str(), &on_event, this);
    }
    RemovalWatch(const RemovalWatch&) = delete;
    RemovalWatch& operator=(const RemovalWatch&) = delete;
    ~RemovalWatch() {
        while (rte_dev_event_callback_unregister(device_.c_str(), &on_event, this) == -EAGAIN)
            std::this_thread::yield();
    }

    [[nodiscard]] bool removed() const noexcept { return removed_.load(std::memory_order_relaxed); }

private:
    static void on_event(const char* /*device*/, rte_dev_event_type event, void* self) {
        if (event == RTE_DEV_EVENT_REMOVE)
            static_cast<RemovalWatch*>(self)->removed_.store(true, std::memory_order_relaxed);
    }

    std::string device_;
    std::atomic<bool> removed_{false};
};

}  // namespace ringway::detail

#pragma GCC diagnostic pop
