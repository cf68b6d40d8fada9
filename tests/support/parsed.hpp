// A frame as the Parser describes it, for the tests that hold other code against the Parser.
#pragma once

#include <tuple>
#include <vector>

#include "packet/parser.hpp"
#include "packet/plain.hpp"

namespace ringway::detail {

struct Parsed {
    // The bytes get an allocation of just their size, so that AddressSanitizer sees a read past them.
    Parsed(Parser& parser, FragmentCache& fragments, Bytes frame, LinkType link_type)
        : bytes(frame.begin(), frame.end()) {
        descriptor.data = bytes.data();
        descriptor.size = descriptor.wire_length = static_cast<std::uint32_t>(bytes.size());
        descriptor.link_type = link_type;
        parser.parse(descriptor, annex, &fragments);
        PacketAccess::set(packet, descriptor, annex, 0);
    }

    enum class ShortCut : std::uint8_t { declines, agrees, differs };

    ShortCut try_short_cut() {
        Descriptor quick{};
        Annex quick_annex{};
        const Frame frame{.data = bytes.data(), .size = descriptor.size, .link_type = descriptor.link_type};
        const std::optional<FlowKey> flow = parse_plain(frame, quick, quick_annex);
        if (!flow) return ShortCut::declines;
        const auto findings = [](const Descriptor& d, const Annex& a) {
            return std::tuple(d.flow, outer_flow_of(d, a), d.ether_type, d.frame, d.network, d.transport, d.payload,
                              d.flags, d.tcp_flags);
        };
        const bool same = *flow == packet.flow() && findings(quick, quick_annex) == findings(descriptor, annex);
        return same ? ShortCut::agrees : ShortCut::differs;
    }

    Descriptor descriptor{};
    Annex annex{};
    std::vector<std::byte> bytes;
    Packet packet;
};

}  // namespace ringway::detail
