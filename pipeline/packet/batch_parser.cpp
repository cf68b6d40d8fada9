#include "packet/batch_parser.hpp"

#include <ringway/queues/detail/platform.hpp>

#include "packet/fast_tunnels.hpp"
#include "packet/input_fields.hpp"

namespace ringway::detail {

BatchParser::BatchParser(const ParserSettings& settings, std::size_t most_frames)
    : parser_(settings), default_ports_(settings.tunnel_ports.keeps_defaults()) {
    fragments_.reserve(most_frames);
    fragment_slots_.reserve(most_frames);
    stopped_.reserve(most_frames);
}

std::uint64_t BatchParser::parse(std::span<const Frame> frames, const Batch& batch, bool prefetches) noexcept {
    return parse_all(frames, batch, prefetches);
}

std::uint64_t BatchParser::parse(const MbufBurst& burst, std::int64_t clock, const Batch& batch,
                                 bool prefetches) noexcept {
    return parse_all(ClockedMbufs{burst, clock}, batch, prefetches);
}

void BatchParser::parse(const UnparsedFrames& frames, const Batch& batch) noexcept { parse_all(frames, batch, true); }

template <class Frames>
std::uint64_t BatchParser::parse_all(const Frames& frames, const Batch& batch, bool prefetches) noexcept {
    fragments_.clear();
    stopped_.clear();
    std::uint64_t bytes = 0;
    for (std::size_t first = 0; first < frames.size(); first += stride) {
        Outer outer = mostly_tunnels_ ? parse_outer<Expect::tunnels>(frames, first, batch)
                      : prefetches    ? parse_outer<Expect::distant_descriptors>(frames, first, batch)
                                      : parse_outer<Expect::nothing>(frames, first, batch);
        bytes += outer.bytes;
        if (!outer.maybe_tunnels.empty()) outer.tunnels += parse_tunnels(batch, outer.maybe_tunnels);
        if (outer.tunnels != 0) parser_.count_tunnelled(outer.tunnels);
        // A wrong guess costs a mispredicted branch, and the outer headers once more.
        mostly_tunnels_ = outer.tunnels * 8 >= std::min(stride, frames.size() - first) * 7;
    }
    if (fragments_.size() > 1) std::ranges::sort(fragments_);
    return bytes;
}

template <BatchParser::Expect What, class Frames>
[[gnu::noinline]] BatchParser::Outer BatchParser::parse_outer(const Frames frames, std::size_t first,
                                                              const Batch& batch) noexcept {
    // Copies, which the compiler can keep in registers across the stores below.
    const Slot* const slots = batch.slots.data();
    Descriptor* const descriptors = batch.descriptors;
    Annex* const annexes = batch.annexes;
    const TunnelPorts& tunnel_ports = parser_.settings().tunnel_ports;
    std::uint32_t* maybe_tunnel = maybe_tunnels_.data();
    std::uint64_t bytes = 0;
    std::size_t tunnels = 0;

    constexpr bool prefetches = What != Expect::nothing;
    constexpr std::size_t write_ahead = 24;
    const auto prefetch = [=](std::size_t i) {
        prefetch_for_write(descriptors[slots[i]].flow);
        prefetch_for_write(descriptors[slots[i]].data);
        if constexpr (What == Expect::tunnels) prefetch_for_write(annexes[slots[i]]);
        if constexpr (requires { frames.prefetch(i); }) frames.prefetch(i);
    };
    for (std::size_t i = 0; prefetches && first == 0 && i < std::min(write_ahead, frames.size()); ++i) prefetch(i);
    for (std::size_t i = first, end = std::min(first + stride, frames.size()); i < end; ++i) {
        if (prefetches && i + write_ahead < frames.size()) prefetch(i + write_ahead);
        Descriptor& packet = descriptors[slots[i]];
        const std::byte* const data = fill_input_fields(frames, i, packet);
        const std::uint32_t size = packet.size;
        bytes += packet.wire_length;
        if (data == nullptr) [[unlikely]] {
            parse_slowly(batch, i, frame_at(frames, i).buffer.mbuf);
            continue;
        }
        if (What == Expect::tunnels && fast_path::read_expected_tunnel(packet, annexes[slots[i]], tunnel_ports)) {
            ++tunnels;
            continue;
        }
        const fast_path::Level level = fast_path::read_outer(data, size, tunnel_ports, packet);
        if (level != fast_path::Level::declined) [[likely]] {
            // Tunnels wait for a loop of their own, so that no branch here depends on them.
            *maybe_tunnel = static_cast<std::uint32_t>(i);
            maybe_tunnel += static_cast<std::size_t>(level);
        } else {
            parse_unusual(batch, i);
        }
    }
    return {bytes, tunnels, {maybe_tunnels_.data(), maybe_tunnel}};
}

std::size_t BatchParser::parse_tunnels(const Batch& batch, std::span<std::uint32_t> places) noexcept {
    const auto hinted_wrongly = std::ranges::remove_if(places, [&](std::uint32_t i) {
        return !fast_path::is_on_tunnel_port(batch.descriptors[batch.slots[i]].flow, parser_.settings().tunnel_ports);
    });
    places = places.first(places.size() - hinted_wrongly.size());
    std::span<std::uint32_t> left = places;
    if (default_ports_) {
        left = fast_path::read_udp_tunnels(places, batch.slots.data(), batch.descriptors, batch.annexes,
                                           parser_.settings().tunnel_ports);
    }
    for (const std::uint32_t i : left) parse_slowly(batch, i, nullptr);
    return places.size() - left.size();
}

// For an Ethernet frame that has none of the fast path's forms.
[[gnu::noinline]] void BatchParser::parse_unusual(const Batch& batch, std::size_t index) noexcept {
    const Slot slot = batch.slots[index];
    Descriptor& packet = batch.descriptors[slot];
    if (fast_path::read_without_ip(packet)) return parser_.count_not_ip();
    if (fast_path::read_gre_tunnel(packet, batch.annexes[slot], parser_.settings().tunnel_ports))
        return parser_.count_tunnelled(1);
    parse_slowly(batch, index, nullptr);
}

// `chain` is needed only for a packet without data.
[[gnu::noinline]] void BatchParser::parse_slowly(const Batch& batch, std::size_t index,
                                                 const rte_mbuf* chain) noexcept {
    Descriptor& packet = batch.descriptors[batch.slots[index]];
    Annex& annex = batch.annexes[batch.slots[index]];
    ++slow_packets_;
    saw_other_link_types_ = saw_other_link_types_ || packet.link_type != LinkType::ethernet;
    packet.flags &= ~flag::ordinary;
    if ((packet.flags & flag::odd_time) != 0) odd_timestamps_.add();
    if ((packet.flags & flag::absorbed) != 0 ||
        (chain != nullptr && packet.data == nullptr && !gather_chain(*chain, packet, annex))) {
        stopped_.push_back(batch.slots[index]);
        return;
    }
    const std::uint16_t flags = packet.flags;
    if (parser_.parse(packet, annex, nullptr)) return;
    packet.flags = flags;
    fragments_.push_back(index);
}

std::span<const Slot> BatchParser::finish_in_order(const Batch& batch, FragmentCache& fragments) noexcept {
    fragment_slots_.clear();
    for (const std::size_t i : fragments_) {
        const Slot slot = fragment_slots_.emplace_back(batch.slots[i]);
        parser_.parse(batch.descriptors[slot], batch.annexes[slot], &fragments);
    }
    return fragment_slots_;
}

void BatchParser::add_counts(Summary::Counts& counts) const {
    parser_.add_counts(counts);
    counts["odd_timestamps"] += odd_timestamps_.value();
}

}  // namespace ringway::detail
