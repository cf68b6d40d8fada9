// Which of an interface's packets a packet socket gets, and the kernel's count of them.
#pragma once

#include <cstdint>
#include <string>

#include "port/port.hpp"

namespace ringway::detail {

// The choice is made in the kernel, so what is left out takes no room and counts as no drop.
class Tap {
public:
    struct Counts {
        std::uint64_t queued = 0;
        std::uint64_t dropped = 0;
    };

    // `socket` stays the caller's, and has received nothing so far. `index` is 0 for every interface.
    Tap(int socket, unsigned index, Direction direction, const PortUse& use);

    // One thread at a time.
    void ignore_vxlan_errors();
    // Nothing more is queued or counted.
    void shut() noexcept;
    Counts counts() noexcept;

private:
    [[nodiscard]] bool attach_filter() const;

    int socket_;
    Direction direction_;
    std::uint32_t own_mark_;
    bool ignores_vxlan_errors_ = false;
    bool shut_ = false;
    Counts counts_;
};

}  // namespace ringway::detail
