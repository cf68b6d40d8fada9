#include "port/offload/ethernet_header.hpp"

#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if_arp.h>

namespace ringway::detail {
namespace {

// Addresses as 48-bit numbers. These two are locally administered, so they are no manufacturer's.
constexpr std::uint64_t stand_in_source = 0x0200'0000'0001;
constexpr std::uint64_t stand_in_destination = 0x0200'0000'0002;
constexpr std::uint64_t broadcast_address = 0xffff'ffff'ffff;

struct LinkFields {
    std::uint32_t size = 0;  // of the header that they were read from
    std::uint32_t type = 0;
    std::uint64_t source = stand_in_source;
    bool broadcast = false;
};

// LINKTYPE_LINUX_SLL and LINKTYPE_LINUX_SLL2, which keep the source address and not the destination.
std::optional<LinkFields> read_cooked_fields(Extent packet, bool version_2) noexcept {
    LinkFields fields{.size = version_2 ? 20U : 16U};
    if (!packet.holds(0, fields.size)) return std::nullopt;
    fields.type = packet.u16(version_2 ? 0 : 14);
    fields.broadcast = packet.u8(version_2 ? 10 : 1) == PACKET_BROADCAST;
    if (packet.u8(version_2 ? 11 : 5) == ETH_ALEN) fields.source = packet.u64(version_2 ? 12 : 6) >> 16U;
    if (fields.type >= ETH_P_802_3_MIN) return fields;

    // The small numbers are Linux's own. Two of them stand for frames that have a length in place of a type.
    const bool had_length = fields.type == ETH_P_802_2 || fields.type == ETH_P_802_3;
    fields.type = packet.end - fields.size;
    const bool fits = had_length && packet.u16(version_2 ? 8 : 2) == ARPHRD_ETHER && fields.type <= ETH_DATA_LEN;
    return fits ? std::optional(fields) : std::nullopt;
}

// RFC 1112, 6.4, and RFC 2464, 7.
std::uint64_t destination_for(const Cursor& cargo) noexcept {
    if (cargo.ether_type == ether_type::ipv4 && cargo.has(20)) {
        const std::uint32_t address = cargo.u32(16);
        if (address == 0xffff'ffff) return broadcast_address;
        if (address >> 28U == 0xe) return 0x0100'5e00'0000U | (address & 0x7f'ffffU);
    }
    if (cargo.ether_type == ether_type::ipv6 && cargo.has(40) && cargo.u8(24) == 0xff)
        return 0x3333'0000'0000U | cargo.u32(36);
    return stand_in_destination;
}

}  // namespace

std::optional<EthernetHeader> ethernet_header_for(LinkType link_type, const Cursor& cargo) noexcept {
    std::optional<LinkFields> fields;
    if (link_type == LinkType::linux_sll || link_type == LinkType::linux_sll2) {
        fields = read_cooked_fields(cargo.frame, link_type == LinkType::linux_sll2);
    } else if (cargo.has(0) && cargo.ether_type >= ETH_P_802_3_MIN) {
        fields = {.size = cargo.at, .type = cargo.ether_type};
    }
    if (!fields) return std::nullopt;

    const std::uint64_t destination = fields->broadcast ? broadcast_address : destination_for(cargo);
    EthernetHeader header{.replaces = fields->size};
    store_be(header.bytes.data(), destination << 16U);
    store_be(header.bytes.data() + ETH_ALEN, (fields->source << 16U) | fields->type);
    return header;
}

}  // namespace ringway::detail
