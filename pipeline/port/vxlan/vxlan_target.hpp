// vxlan:HOST[:PORT][,vni=N]
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "packet/parser_settings.hpp"

namespace ringway::detail {

struct VxlanTarget {
    static constexpr std::string_view prefix = "vxlan:";

    std::string host;
    std::uint16_t port = udp_port::vxlan;
    std::uint32_t vni = 0;
};

// `text` begins with the prefix. Throws ConfigError.
VxlanTarget parse_vxlan_target(const std::string& text);

}  // namespace ringway::detail
