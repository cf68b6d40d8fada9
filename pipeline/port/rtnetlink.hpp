// Questions to the kernel about links and routes that no ioctl answers. They may wait for its lock.
#pragma once

#include <linux/if_link.h>
#include <ringway/bytes.hpp>

#include <optional>

namespace ringway::detail {

struct LinkFacts {
    rtnl_link_stats64 stats{};
    std::optional<unsigned> local_link;  // its peer or parent, if that is in this network namespace
};

std::optional<LinkFacts> link_facts(unsigned index);

// The interface through which packets for an IPv4 or IPv6 address leave, if there is a route.
std::optional<unsigned> route_interface(Bytes address);

}  // namespace ringway::detail
