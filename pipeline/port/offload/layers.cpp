#include "port/offload/layers.hpp"

namespace ringway::detail {

std::span<const Layer> read_layers(Cursor& cursor, const TunnelPorts& ports, std::span<Layer> room) noexcept {
    std::size_t count = 0;
    for (bool inside = true; inside && count < room.size();) {
        IpLevel level;
        if (!read_ip(cursor, level) || level.fragment != Fragment::no || level.cut_off) break;
        const bool captured = level.end == level.wire_end;
        if (!captured || level.transport >= std::min(level.end, header_reach)) break;
        const bool lacks_length = cursor.u16(level.key.ip_version == 6 ? 4 : 2) == 0;
        room[count++] = {level.key, cursor.at, level.transport, level.end, lacks_length};
        inside = may_be_tunnel(level, ports) && read_tunnel(cursor, level, ports);
    }
    return room.first(count);
}

}  // namespace ringway::detail
