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
    struct Queues {
        std::size_t rx = 1;
        std::size_t combined = 0;  // those of them that are paired with a TX queue
    };

    struct Losses {
        std::uint64_t rx = 0;  // for lack of room in the NIC
        std::uint64_t tx = 0;
    };

    // Throws if there is none of that name.
    explicit Interface(std::string name);

    // Throws with the remedy if it is down.
    void check_up() const;

    [[nodiscard]] const std::string& name() const noexcept { return name_; }
    [[nodiscard]] unsigned index() const noexcept { return index_; }
    [[nodiscard]] bool exists() const noexcept;
    [[nodiscard]] bool link_up() const noexcept;
    // Follows the link by up to a second. While it is false, the kernel takes packets and discards them.
    [[nodiscard]] bool is_running() const noexcept { return has_flag(IFF_RUNNING); }
    [[nodiscard]] bool is_loopback() const noexcept { return has_flag(IFF_LOOPBACK); }
    [[nodiscard]] bool is_ethernet() const noexcept;
    [[nodiscard]] std::uint32_t mtu() const noexcept;
    [[nodiscard]] Queues queues() const noexcept;
    // Since this object was made. For one thread at a time.
    Losses losses();

    // A packet socket that sends on it and receives nothing. Throws with the remedy if we may not have one.
    [[nodiscard]] Fd open_sender() const;
    // Until the result is closed, however the process ends.
    [[nodiscard]] Fd make_promiscuous() const;

private:
    [[nodiscard]] std::optional<ifreq> ask(unsigned long question, char* data = nullptr) const noexcept;
    [[nodiscard]] bool has_flag(unsigned flag) const noexcept;
    [[nodiscard]] std::optional<Losses> losses_ever() const;

    std::string name_;
    unsigned index_;
    Fd socket_;
    Losses at_first_;
    Losses latest_;
};

}  // namespace ringway::detail
