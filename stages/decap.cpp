// decap: strips tags, labels and tunnels, so that the innermost packet follows one plain link header.
// The link type stays, so the result fits the same file or port. An inner Ethernet frame keeps its own
// addresses; a bare inner packet gets the outer ones. Outer checksums and trailers go too.
#include <ringway/stage.hpp>

#include <isa-l/crc.h>

#include <array>
#include <cstring>

namespace ringway {
namespace {

struct LinkHeader {
    std::array<std::byte, 20> bytes{};
    std::size_t size = 0;
};

// The header that the innermost packet needs, or none if its link type cannot carry it.
std::optional<LinkHeader> plain_header(const Packet& packet) {
    const std::uint16_t type = packet.ether_type();
    const bool v4 = type == ether_type::ipv4;
    const bool v6 = type == ether_type::ipv6;
    LinkHeader header;
    const auto retyped = [&](std::size_t from, std::size_t size, std::size_t type_at) {
        std::memcpy(header.bytes.data(), packet.bytes().data() + from, header.size = size);
        store_be(&header.bytes[type_at], type);
        return header;
    };
    const auto one_word = [&](std::uint32_t word) {
        store_be(header.bytes.data(), word);
        header.size = 4;
        return v4 || v6 ? std::optional(header) : std::nullopt;
    };
    const std::uint32_t family = v4 ? 2 : 24;  // as on NetBSD, which every reader knows

    switch (packet.link_type()) {
        case LinkType::ethernet: return retyped(packet.ethernet_offset().value_or(0), 14, 12);
        case LinkType::linux_sll: return retyped(0, 16, 14);
        case LinkType::linux_sll2: return retyped(0, 20, 0);
        case LinkType::null: return one_word(packet.bytes()[0] == std::byte{0} ? family : family << 24U);
        case LinkType::loop: return one_word(family);
        case LinkType::ppp:
        case LinkType::ppp_hdlc: return one_word(v4 ? 0xff030021 : 0xff030057);
        case LinkType::raw:
        case LinkType::raw_12:
        case LinkType::raw_14: return v4 || v6 ? std::optional(header) : std::nullopt;
        case LinkType::ipv4: return v4 ? std::optional(header) : std::nullopt;
        case LinkType::ipv6: return v6 ? std::optional(header) : std::nullopt;
    }
    return std::nullopt;
}

// IEEE 802.3, 3.2.9.
bool ends_in_checksum(Bytes frame) {
    if (frame.size() < 18) return false;
    const std::size_t size = frame.size() - 4;
    const std::uint32_t sum = crc32_gzip_refl(0, reinterpret_cast<const unsigned char*>(frame.data()), size);
    return __builtin_bswap32(load_be<std::uint32_t>(&frame[size])) == sum;
}

// By its length field.
std::optional<std::size_t> end_of_ip(const Packet& packet, std::size_t network) {
    const bool v6 = packet.ether_type() == ether_type::ipv6;
    if ((!v6 && packet.ether_type() != ether_type::ipv4) || network + 6 > packet.bytes().size()) return std::nullopt;
    const std::size_t length = load_be<std::uint16_t>(&packet.bytes()[network + (v6 ? 4 : 2)]);
    return length < (v6 ? 1 : 20) ? std::nullopt : std::optional(network + (v6 ? 40 : 0) + length);
}

// Where the part that stays ends. A frame that comes out of its tunnel as it went in keeps all it had. Otherwise a
// checksum or trailer belongs to headers that are gone, and only Ethernet's padding is kept behind an IP packet.
std::size_t end_to_keep(const Packet& packet, std::size_t network) {
    constexpr std::size_t least_payload = 46;
    const Bytes bytes = packet.bytes();
    const std::size_t frame_end = std::max<std::size_t>(packet.wire_length(), bytes.size());
    std::size_t end = std::clamp(packet.inner_end().value_or(frame_end), network, frame_end);
    const std::optional<std::size_t> ethernet = packet.ethernet_offset();
    if (packet.is_tunnelled() && ethernet == network - 14) return end;

    const std::optional<std::size_t> ip_end = end_of_ip(packet, network);
    if (ip_end && *ip_end >= end) return packet.is_tunnelled() ? end : std::min(*ip_end, frame_end);
    if (ip_end && packet.is_tunnelled() && !ethernet) return *ip_end;
    const std::size_t start = packet.is_tunnelled() ? ethernet.value_or(network) : 0;
    if (end <= bytes.size() && end >= ip_end.value_or(network) + 4 && ends_in_checksum(bytes.first(end).subspan(start)))
        end -= 4;
    return ip_end ? std::min(end, std::max(*ip_end, network + least_payload)) : end;
}

class Decap final : public Stage {
public:
    explicit Decap(Options& options)
        : stripped_(options.counter("stripped", "packets that lost headers")),
          kept_(options.counter(
              "kept_wrapped",
              "tunnelled packets left whole: fragments of the tunnel, or what the link type cannot carry")) {
        options.allow(Balancing::stateless);
    }

    void process(Burst& burst) override {
        for (Packet& packet : burst) {
            const std::size_t network = packet.network_offset().value_or(0);
            if (network == 0) continue;
            // Part of an inner packet would be no valid frame, and its other parts have no inner header.
            const bool possible = network <= packet.bytes().size() && !packet.in_fragmented_tunnel();
            const std::optional<LinkHeader> header = possible ? plain_header(packet) : std::nullopt;
            if (!header) {
                kept_.add(packet.is_tunnelled() ? 1 : 0);
            } else if (network > header->size) {
                packet.strip_after(end_to_keep(packet, network));
                packet.strip(network - header->size);
                std::memcpy(packet.writable_bytes().data(), header->bytes.data(), header->size);
                stripped_.add();
            }
        }
    }

private:
    Counter& stripped_;
    Counter& kept_;
};

RINGWAY_STAGE(Decap, "decap", "Strip tags, labels and tunnels, leaving a valid frame");

}  // namespace
}  // namespace ringway
