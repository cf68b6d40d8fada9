// What a packet socket says, or is told, of a frame's offloads.
#pragma once

#include <ringway/detail/descriptor.hpp>

#include <cstdint>
#include <cstring>

namespace ringway::detail {

// struct virtio_net_hdr in the host's byte order. <linux/virtio_net.h> is not valid C++.
struct VnetHeader {
    static constexpr std::uint8_t needs_checksum = 1;
    static constexpr std::uint8_t gso_tcp4 = 1;
    static constexpr std::uint8_t gso_tcp6 = 4;
    static constexpr std::uint8_t gso_udp = 5;
    static constexpr std::uint8_t gso_ecn = 0x80;

    std::uint8_t flags = 0;
    std::uint8_t gso_type = 0;
    std::uint16_t header_size = 0;
    std::uint16_t gso_size = 0;  // the payload of each segment; 0 unless the frame is merged
    std::uint16_t checksum_start = 0;
    std::uint16_t checksum_offset = 0;

    static VnetHeader at(const std::byte* bytes) noexcept {
        VnetHeader header;
        std::memcpy(&header, bytes, sizeof header);
        return header;
    }
};
static_assert(sizeof(VnetHeader) == 10);

// Null unless the frame has an offload pending and the kernel has said so.
inline const std::byte* vnet_header_of(const Descriptor& packet) noexcept {
    return packet.notes.interface == nullptr ? packet.notes.block : nullptr;
}

}  // namespace ringway::detail
