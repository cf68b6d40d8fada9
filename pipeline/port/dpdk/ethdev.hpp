// A DPDK device: probed, configured and started for its use, and closed again.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "port/dpdk/mbuf_pool.hpp"
#include "port/port.hpp"

namespace ringway::detail {

class Ethdev {
public:
    // `device` is DPDK's name for it, and its arguments.
    Ethdev(const PortUse& use, const std::string& device);
    Ethdev(const Ethdev&) = delete;
    Ethdev& operator=(const Ethdev&) = delete;
    ~Ethdev() { close(); }

    // With as many of the queues that `use` wants as it has.
    void configure();
    void start(const MbufPool& pool);
    void close() noexcept;

    [[nodiscard]] std::uint16_t id() const noexcept { return id_; }
    [[nodiscard]] std::string_view driver() const noexcept { return driver_; }
    // The kernel's interface behind it, or nothing.
    [[nodiscard]] const std::string& interface() const noexcept { return interface_; }
    [[nodiscard]] std::uint16_t rx_queues() const noexcept { return rx_queues_; }
    [[nodiscard]] std::uint16_t tx_queues() const noexcept { return tx_queues_; }
    [[nodiscard]] std::uint32_t mtu() const noexcept { return mtu_; }
    [[nodiscard]] bool receives_chains() const noexcept { return receives_chains_; }
    [[nodiscard]] bool sends_chains() const noexcept { return sends_chains_; }
    [[nodiscard]] bool link_up() const noexcept;

private:
    void check(int status, std::string_view what) const;

    const PortUse* use_;
    std::string driver_;
    std::string interface_;
    std::uint16_t id_ = 0;
    std::uint16_t rx_queues_ = 0;
    std::uint16_t tx_queues_ = 0;
    std::uint32_t mtu_ = 0;
    bool receives_chains_ = false;
    bool sends_chains_ = false;
    bool open_ = false;
    bool probed_here_ = false;
};

}  // namespace ringway::detail
