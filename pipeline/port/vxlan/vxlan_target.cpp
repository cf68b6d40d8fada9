#include "port/vxlan/vxlan_target.hpp"

#include "system/control.hpp"
#include "system/text.hpp"

namespace ringway::detail {

VxlanTarget parse_vxlan_target(const std::string& text) {
    const auto require = [&text](bool sound) {
        if (!sound) refuse("{} is not vxlan:HOST[:PORT][,vni=N]; write it like vxlan:192.0.2.1,vni=7", text);
    };
    VxlanTarget target;
    std::string_view host = std::string_view(text).substr(VxlanTarget::prefix.size());
    if (const std::size_t comma = host.find(','); comma != std::string_view::npos) {
        constexpr std::string_view key = ",vni=";
        require(host.substr(comma).starts_with(key));
        target.vni = static_cast<std::uint32_t>(
            parse_number(text + ": the vni ", host.substr(comma + key.size()), 0, 0xff'ffff));
        host = host.substr(0, comma);
    }
    // An IPv6 address has colons of its own, so before a port it stands in brackets.
    const std::size_t colon = host.rfind(':');
    if (colon != std::string_view::npos && (host.find(':') == colon || host[colon - 1] == ']')) {
        target.port = static_cast<std::uint16_t>(parse_number(text + ": the port ", host.substr(colon + 1), 1, 65'535));
        host = host.substr(0, colon);
    }
    if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
    require(!host.empty() && host.find_first_of("[]") == std::string_view::npos);
    target.host = host;
    return target;
}

}  // namespace ringway::detail
