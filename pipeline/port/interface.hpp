// A network interface of the kernel's. It is asked through a socket, since /sys may show another namespace.
#pragma once

#include <net/if.h>

#include <atomic>
#include <cstdint>
#include <optional>
#include <string>

#include "system/fd.hpp"

struct rtnl_link_stats64;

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

    // Throws if there is none of that name, unless that is allowed.
    explicit Interface(std::string name, bool may_be_absent = false);

    // For one that has gone: becomes whichever interface has its name now, if one has.
    bool find_again() noexcept;

    // Throws with the remedy if it is down.
    void check_up() const;

    [[nodiscard]] const std::string& name() const noexcept { return name_; }
    [[nodiscard]] unsigned index() const noexcept { return index_.load(std::memory_order_relaxed); }
    [[nodiscard]] bool exists() const noexcept;
    [[nodiscard]] bool link_up() const noexcept;
    // Follows the link by up to a second. While it is false, the kernel takes packets and discards them.
    [[nodiscard]] bool is_running() const noexcept { return has_flag(IFF_RUNNING); }
    [[nodiscard]] bool is_loopback() const noexcept { return has_flag(IFF_LOOPBACK); }
    [[nodiscard]] bool is_ethernet() const noexcept;
    [[nodiscard]] std::uint32_t mtu() const noexcept;
    [[nodiscard]] Queues queues() const noexcept;
    // That of the interface that it was made for.
    [[nodiscard]] const std::string& driver() const noexcept { return driver_; }
    // A merged frame that it is given leaves as segments. A veth, tap or loopback passes it on whole.
    [[nodiscard]] bool ends_offloads() const noexcept;
    // The other end of a veth, if that is in this network namespace too.
    [[nodiscard]] std::optional<unsigned> local_peer() const;
    // Since this object was made. For one thread at a time.
    Losses losses();

    // A packet socket that sends on it and receives nothing. Throws with the remedy if we may not have one.
    [[nodiscard]] Fd open_sender() const;
    // Moves such a socket to it. False if it does not exist.
    [[nodiscard]] bool bind_sender(const Fd& sender) const noexcept;
    // Until the result is closed, however the process ends.
    [[nodiscard]] Fd make_promiscuous() const;

private:
    [[nodiscard]] bool has_flag(unsigned flag) const noexcept;
    [[nodiscard]] std::optional<Losses> losses_ever() const;

    std::string name_;
    std::atomic<unsigned> index_;  // 0 until it has been found
    Fd socket_;
    std::string driver_;
    Losses at_first_;
    Losses latest_;
};

// The flags of the interface with that index, if there is one. `socket` is any socket.
std::optional<unsigned> interface_flags(const Fd& socket, unsigned index) noexcept;

// What a NIC had no room for, from the counts of its driver.
std::uint64_t nic_drops(std::string_view driver, const rtnl_link_stats64& stats) noexcept;

}  // namespace ringway::detail
