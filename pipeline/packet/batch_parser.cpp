#include "packet/batch_parser.hpp"

#include <ringway/queues/detail/platform.hpp>

#include "packet/fast_path.hpp"
#include "port/dpdk/mbufs.hpp"

namespace ringway::detail {

BatchParser::BatchParser(const ParserSettings& settings, std::size_t most_frames)
    : parser_(settings), default_ports_(settings.tunnel_ports.keeps_defaults()), maybe_tunnels_(most_frames + 1) {
    fragments_.reserve(most_frames);
    fragment_slots_.reserve(most_frames);
    stopped_.reserve(most_frames);
}

std::uint64_t BatchParser::parse(const Batch& batch, bool prefetches) noexcept {
    fragments_.clear();
    stopped_.clear();
    const std::uint64_t bytes = prefetches ? parse_outer<true>(batch) : parse_outer<false>(batch);
    parse_tunnels(batch);
    if (fragments_.size() > 1) std::ranges::sort(fragments_);
    return bytes;
}

template <bool Prefetches>
std::uint64_t BatchParser::parse_outer(const Batch& batch) noexcept {
    constexpr std::size_t write_ahead = 24;
    // Copies, which the compiler can keep in registers across the stores below.
    const std::span<const Frame> frames = batch.frames;
    const Slot* const slots = batch.slots.data();
    Descriptor* const descriptors = batch.descriptors;
    const TunnelPorts& tunnel_ports = parser_.settings().tunnel_ports;
    std::uint32_t* maybe_tunnel = maybe_tunnels_.data();
    std::uint64_t bytes = 0;

    const auto count = static_cast<std::uint32_t>(frames.size());
    const auto prefetch = [=](std::size_t i) {
        prefetch_for_write(descriptors[slots[i]].flow);
        prefetch_for_write(descriptors[slots[i]].data);
    };
    for (std::size_t i = 0; Prefetches && i < std::min<std::size_t>(write_ahead, count); ++i) prefetch(i);
    for (std::uint32_t i = 0; i < count; ++i) {
        if (Prefetches && i + write_ahead < count) prefetch(i + write_ahead);
        const Frame& frame = frames[i];
        Descriptor& packet = descriptors[slots[i]];
        std::byte* const data = frame.data;
        const std::uint32_t size = frame.size;
        const bool ordinary = frame.link_type == LinkType::ethernet && size >= fast_path::shortest_frame &&
                              data != nullptr && (frame.flags & (flag::absorbed | flag::odd_time)) == 0;
        bytes += frame.wire_length;
        packet.timestamp = frame.timestamp;
        packet.wire_length = frame.wire_length;
        packet.link_type = frame.link_type;
        packet.data = data;
        packet.size = size;
        packet.flags = frame.flags;
        packet.input = frame.input;
        packet.notes = frame.notes;
        if (!ordinary) [[unlikely]] {
            parse_slowly(batch, i);
            continue;
        }
        const fast_path::Level level = fast_path::read_outer(data, size, tunnel_ports, packet);
        if (level != fast_path::Level::declined) [[likely]] {
            // Tunnels wait for a loop of their own, so that no branch here depends on them.
            *maybe_tunnel = i;
            maybe_tunnel += static_cast<std::size_t>(level);
        } else if (fast_path::read_without_ip(data, packet)) {
            parser_.count_not_ip();
        } else if (fast_path::read_gre_tunnel(packet, batch.annexes[batch.slots[i]], tunnel_ports)) {
            parser_.count_tunnelled(1);
        } else {
            parse_slowly(batch, i);
        }
    }
    maybe_tunnel_count_ = static_cast<std::size_t>(maybe_tunnel - maybe_tunnels_.data());
    return bytes;
}

void BatchParser::parse_tunnels(const Batch& batch) noexcept {
    std::span<std::uint32_t> left = std::span(maybe_tunnels_).first(maybe_tunnel_count_);
    if (default_ports_) {
        left = fast_path::read_udp_tunnels(left, batch.slots.data(), batch.descriptors, batch.annexes,
                                           parser_.settings().tunnel_ports);
    }
    parser_.count_tunnelled(maybe_tunnel_count_ - left.size());
    for (const std::uint32_t i : left) parse_slowly(batch, i);
}

[[gnu::noinline]] void BatchParser::parse_slowly(const Batch& batch, std::uint32_t index) noexcept {
    const Frame& frame = batch.frames[index];
    Descriptor& packet = batch.descriptors[batch.slots[index]];
    Annex& annex = batch.annexes[batch.slots[index]];
    ++slow_packets_;
    if ((frame.flags & flag::odd_time) != 0) odd_timestamps_.add();
    if ((frame.flags & flag::absorbed) != 0 ||
        (frame.data == nullptr && !gather_chain(*frame.buffer.mbuf, packet, annex))) {
        stopped_.push_back(batch.slots[index]);
        return;
    }
    const std::uint16_t flags = packet.flags;
    if (parser_.parse(packet, annex, nullptr)) return;
    packet.flags = flags;
    fragments_.push_back(index);
}

std::span<const Slot> BatchParser::finish_in_order(const Batch& batch, InputClock& clock,
                                                   FragmentCache& fragments) noexcept {
    clock.observe_all(batch.frames,
                      [batch](std::size_t i, std::int64_t now) { batch.descriptors[batch.slots[i]].clock = now; });
    fragment_slots_.clear();
    for (const std::uint32_t i : fragments_) {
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
