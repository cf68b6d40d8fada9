// The first SIGINT, SIGTERM or SIGHUP drains the run. A second gives the drain one more second and then
// abandons it, and ends the process if even that has not helped after a few more.
#pragma once

#include <csignal>

#include "system/control.hpp"

namespace ringway::detail {

// Installs the handlers.
Control& control_by_signals();

// What SIGUSR1 and SIGUSR2 have asked for since the last call.
struct Requests {
    bool figures;
    bool reload;
};
Requests take_requests() noexcept;

}  // namespace ringway::detail
