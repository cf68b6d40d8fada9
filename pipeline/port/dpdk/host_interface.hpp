// The kernel's interface behind a DPDK port, whose settings are the host's although the driver writes to them.
#pragma once

#include <net/if.h>

#include <cstdint>
#include <optional>

#include "system/fd.hpp"

namespace ringway::detail {

// With index 0, or once the interface has gone, all of this does nothing.
class HostInterface {
public:
    explicit HostInterface(unsigned index);

    [[nodiscard]] std::optional<std::uint16_t> mtu() const noexcept;
    void set_mtu(std::uint16_t mtu) const noexcept;

    // IFF_PROMISC and IFF_ALLMULTI, as far as they were set by hand.
    [[nodiscard]] unsigned receive_modes() const noexcept;
    void add_receive_modes(unsigned modes) const noexcept;

private:
    [[nodiscard]] std::optional<ifreq> ask(unsigned long question) const noexcept;

    unsigned index_;
    Fd socket_;
};

}  // namespace ringway::detail
