// A network interface of the kernel's. It is asked through a socket, since /sys may show another namespace.
#pragma once

#include <net/if.h>

#include <cstdint>
#include <optional>
#include <string>

#include "system/fd.hpp"

namespace ringway::detail {

class Interface {
public:
    // Throws if there is none of that name.
    explicit Interface(std::string name);

    // Throws with the remedy if it is down, or we may not use it.
    void check_ready() const;

    [[nodiscard]] unsigned index() const noexcept { return index_; }
    [[nodiscard]] bool exists() const noexcept;
    [[nodiscard]] bool link_up() const noexcept;
    [[nodiscard]] bool is_loopback() const noexcept;
    [[nodiscard]] std::uint32_t mtu() const noexcept;
    [[nodiscard]] std::size_t rx_queues() const noexcept;

    // A packet socket that sends on it and receives nothing.
    [[nodiscard]] Fd open_sender() const;

private:
    [[nodiscard]] std::optional<ifreq> ask(unsigned long question, char* data = nullptr) const noexcept;
    [[nodiscard]] bool has_flag(unsigned flag) const noexcept;

    std::string name_;
    unsigned index_;
    Fd socket_;
};

}  // namespace ringway::detail
