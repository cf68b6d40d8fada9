// What the kernel's routing tables say.
#pragma once

#include <optional>
#include <set>
#include <string>

namespace ringway::detail {

// The interfaces that a default route leaves by: in any table, of either IP version, by any of its next hops.
// Nothing if the kernel does not say.
std::optional<std::set<std::string>> default_route_interfaces();

}  // namespace ringway::detail
