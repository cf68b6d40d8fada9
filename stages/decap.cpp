// decap: strips tags, labels and tunnels, so that the innermost packet follows one plain link header.
// The link type stays, so the result fits the same file or port. An inner Ethernet frame keeps its own
// addresses; a bare inner packet gets the outer ones.
#include <ringway/stage.hpp>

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
