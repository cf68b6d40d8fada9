// A DPDK device: probed, configured and started for its use, and closed again.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "port/mbuf_pool.hpp"
#include "port/port.hpp"

namespace ringway::detail {

class Ethdev {
public:
    explicit Ethdev(const PortUse& use);
    Ethdev(const Ethdev&) = delete;
    Ethdev& operator=(const Ethdev&) = delete;
    ~Ethdev() { close(); }

    void start(const PortUse& use);
    void close() noexcept;

    [[nodiscard]] std::uint16_t id() const noexcept { return id_; }
    [[nodiscard]] std::uint16_t rx_queues() const noexcept { return rx_queues_; }
    [[nodiscard]] std::uint16_t tx_queues() const noexcept { return tx_queues_; }
    [[nodiscard]] bool sends_chains() const noexcept { return sends_chains_; }
    [[nodiscard]] const MbufPool& pool() const noexcept { return *pool_; }
    [[nodiscard]] bool link_up() const noexcept;

private:
    void check(int status, std::string_view what) const;

    std::string name_;
    std::uint16_t id_ = 0;
    std::uint16_t rx_queues_ = 0;
    std::uint16_t tx_queues_ = 0;
    bool sends_chains_ = false;
    bool open_ = false;
    bool probed_here_ = false;
    std::optional<MbufPool> pool_;
};

}  // namespace ringway::detail
