// Keeps a run from receiving what it has sent.
#pragma once

#include "port/port.hpp"

namespace ringway::detail {

// Whether the sender's packets would reach the receiver, which then has to know them by their OwnMark.
// Throws ConfigError where they would and one of the two cannot use a mark.
bool needs_own_mark(const PortUse& receiver, const PortName& sender);

}  // namespace ringway::detail
