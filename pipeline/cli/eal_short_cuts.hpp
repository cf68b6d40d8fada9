// Three quarters of the EAL's start serve ports alone, and no option leaves them out: it loads every driver that is
// installed, and it sleeps for 100 ms to measure the timestamp counter. A run without DPDK ports skips the first and
// shortens the second.
//
// For that the program, and never the library, defines opendir() and nanosleep(), which DPDK then calls in place of
// libc's. Should a later DPDK start in another way, the start is only slower.
#pragma once

namespace ringway::detail {

// They apply on this thread, while one exists.
class EalShortCuts {
public:
    explicit EalShortCuts(bool wanted) noexcept;
    EalShortCuts(const EalShortCuts&) = delete;
    EalShortCuts& operator=(const EalShortCuts&) = delete;
    ~EalShortCuts();
};

}  // namespace ringway::detail
