// tcpdump expressions, for the built-in stages and for routes; plugins cannot link to this. libpcap compiles them.
// DPDK's BPF converter is not used, since it gets ordinary filters wrong.
#pragma once

#include <ringway/detail/filter_program.hpp>
#include <ringway/packet.hpp>

#include <array>
#include <map>
#include <string>
#include <utility>
#include <vector>

namespace ringway::detail {

// Packets as they are, gathered once for any number of filters.
class OuterPackets {
public:
    using Kind = std::pair<LinkType, std::endian>;

    // Takes packets of one kind from the front, and returns how many.
    std::size_t gather(Burst packets) noexcept;

    [[nodiscard]] Kind kind() const noexcept { return kind_; }
    FilterBatch& batch() noexcept { return batch_; }
    // Those with a VLAN tag or in a tunnel, which a plain expression does not see into.
    [[nodiscard]] PacketSet wrapped() const noexcept { return wrapped_; }

private:
    FilterBatch batch_;
    Kind kind_;
    PacketSet wrapped_ = 0;
};

// Selects as tcpdump does.
class FilterExpression {
public:
    explicit FilterExpression(std::string text) : text_(std::move(text)) {}

    // Does nothing the second time. Throws std::runtime_error.
    void compile(LinkType link_type);
    // Compiles for their link type first, if need be.
    PacketSet select(OuterPackets& packets);

private:
    std::string text_;
    std::map<OuterPackets::Kind, FilterProgram> programs_;
};

// The innermost packets, each behind an Ethernet header of which only the EtherType is right, and without IPv6's
// extension headers. A later fragment is stood in for by its first.
class InnerPackets {
public:
    // Up to FilterBatch::most_packets. No expression reads beyond `reach`.
    void gather(Burst packets, std::size_t reach);

    FilterBatch& batch() noexcept { return batch_; }

private:
    FilterBatch batch_;
    std::array<std::vector<std::byte>, FilterBatch::most_packets> rebuilt_;  // each keeps its room
};

// Selects by the innermost packet.
class MatchExpression {
public:
    // Throws std::runtime_error.
    explicit MatchExpression(const std::string& text);

    [[nodiscard]] std::size_t reach() const noexcept { return reach_; }
    PacketSet select(InnerPackets& packets) { return program_.select(packets.batch()); }

private:
    FilterProgram program_;
    std::size_t reach_;
};

}  // namespace ringway::detail
