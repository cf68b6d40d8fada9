#include "packet/parser.hpp"

namespace ringway::detail {
namespace {

// Offsets are 16 bits, and one may lie up to an extension header's length beyond what was read.
constexpr std::uint32_t header_reach = 60'000;

void set_headers(Descriptor& packet, Cargo cargo, const IpLevel& level) noexcept {
    packet.ether_type = cargo.ether_type;
    packet.frame = cargo.ethernet;
    packet.network = static_cast<std::uint16_t>(cargo.at);
    packet.transport = static_cast<std::uint16_t>(level.transport);
    packet.payload = static_cast<std::uint16_t>(level.payload);
    packet.tcp_flags = level.tcp_flags;
}

}  // namespace

bool Parser::parse(Descriptor& packet, Annex& annex, FragmentCache* fragments) noexcept {
    fragments_ = fragments;
    deferred_ = false;
    packet.flow = {};
    packet.vlan_ids = {};
    const Extent frame{packet.data, std::min(packet.size, header_reach)};
    Cargo cargo = packet.link_type == LinkType::ethernet ? read_ethernet(frame, 0) : read_link(frame, packet.link_type);
    IpLevel level;
    if (!read_ip(frame, cargo, level)) {
        set_headers(packet, cargo, IpLevel{});
        (cargo.found() && !cargo.is_ip() ? not_ip_ : unparsed_).add();
        return true;
    }
    enter(packet, annex, cargo, level, 0);
    if (deferred_) return false;
    if (level.cut_off) unparsed_.add();
    if ((packet.flags & flag::tunnelled) != 0) tunnelled_.add();
    if ((packet.flags & (flag::fragment | flag::split_tunnel)) != 0) fragments_seen_.add();
    return true;
}

// `level` is sound. The packet takes its flow, unless a tunnel in it holds another sound level.
void Parser::enter(Descriptor& packet, Annex& annex, Cargo cargo, const IpLevel& level, unsigned depth) noexcept {
    if (level.fragment != Fragment::no && fragments_ == nullptr) {
        deferred_ = true;
        return;
    }
    const Extent extent{packet.data, level.end};
    const bool may_go_in = level.transport != no_offset && depth < deepest_tunnel && may_be_tunnel(level.key);
    Cargo inner = may_go_in ? read_tunnel(extent, level.key, level.transport) : Cargo{};
    IpLevel inner_level;
    const bool inner_is_ip = inner.found() && read_ip(extent, inner, inner_level) && !inner_level.cut_off;

    if (inner_is_ip || (inner.found() && !inner.is_ip())) {
        if (depth == 0) annex.outer_flow = level.key;
        packet.flags |= level.fragment == Fragment::no ? flag::tunnelled : flag::tunnelled | flag::split_tunnel;
        if (inner_is_ip) {
            enter(packet, annex, inner, inner_level, depth + 1);
        } else {  // such as ARP in VXLAN: there is a frame to unwrap, but this level has the innermost IP header
            set_headers(packet, inner, IpLevel{});
            packet.flow = level.key;
        }
    } else {
        set_headers(packet, cargo, level);
        if (level.fragment != Fragment::no) packet.flags |= flag::fragment;
        if (level.is_later_fragment()) {
            join_first_fragment(packet, annex, level, depth);
        } else {
            packet.flow = level.key;
        }
    }
    if (level.fragment == Fragment::first) fragments_->remember(level, packet.flow, packet.clock);
}

void Parser::join_first_fragment(Descriptor& packet, Annex& annex, const IpLevel& level, unsigned depth) noexcept {
    const FragmentCache::Flows* first = fragments_->find(level, packet.clock);
    if (first == nullptr) {
        orphans_.add();
        packet.flow = level.key;
        return;
    }
    packet.flow = first->inner;
    if (first->own == first->inner) return;
    if (depth == 0) annex.outer_flow = first->own;
    packet.flags |= flag::tunnelled | flag::split_tunnel;
}

void Parser::add_counts(Summary::Counts& counts) const {
    counts["not_ip"] += not_ip_.value();
    counts["unparsed"] += unparsed_.value();
    counts["tunnelled"] += tunnelled_.value();
    counts["fragments"] += fragments_seen_.value();
    counts["orphan_fragments"] += orphans_.value();
}

}  // namespace ringway::detail
