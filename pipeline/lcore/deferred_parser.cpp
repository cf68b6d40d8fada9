#include "lcore/deferred_parser.hpp"

#include <ringway/queues/detail/platform.hpp>

#include "port/dpdk/mbuf_frame.hpp"

namespace ringway::detail {

namespace {

constexpr std::size_t frames_a_line = cache_line / sizeof(Unparsed);

// Marks on a slot. A full ring loses only the end of a burst, so no slot comes without the one that begins its burst.
constexpr Slot is_unparsed = 1U << slot_bits;
constexpr Slot begins_burst = 2U << slot_bits;

[[gnu::cold]] [[gnu::noinline]] Unparsed unusual(const rte_mbuf& mbuf) noexcept {
    const auto* const data = rte_pktmbuf_mtod(&mbuf, const std::byte*);
    return mbuf.nb_segs == 1 && Unparsed::fits(data, mbuf.pkt_len) ? Unparsed(data, mbuf.pkt_len, !is_ours_alone(mbuf))
                                                                   : Unparsed();
}

}  // namespace

DeferredParser::DeferredParser(const Wiring& wiring, std::size_t most_frames)
    : wiring_(wiring),
      frames_((wiring.window.mask + 1) * sizeof(Unparsed), wiring.node),
      arrivals_((wiring.window.mask + 1) * sizeof(Arrival), wiring.node),
      marked_(most_frames),
      parser_(*wiring.settings, most_frames),
      unparsed_(most_frames) {
    stopped_.reserve(most_frames);
}

void DeferredParser::expect(std::span<const Slot> slots) const noexcept {
    if (slots.empty()) return;
    prefetch_for_write(arrivals_.as<Arrival>()[slots.front()]);
    const Unparsed* const frames = frames_.as<Unparsed>().data();
    for (std::size_t i = 0; i < slots.size(); i += frames_a_line) prefetch_for_write(frames[slots[i]]);
}

std::uint64_t DeferredParser::defer(const MbufBurst& burst, std::int64_t clock, Clock::time_point now,
                                    std::span<const Slot> slots, Dispatcher& dispatcher) noexcept {
    if (slots.empty()) return 0;
    // Once more: while it read the last burst, the worker's hardware prefetcher has run on into these lines.
    expect(slots);
    // Copies, which the compiler can keep in registers across the stores below.
    const MbufBurst mbufs = burst;
    Unparsed* const frames = frames_.as<Unparsed>().data();
    arrivals_.as<Arrival>()[slots.front()] = {burst.timestamp, clock, burst.input};
    std::uint64_t bytes = 0;
    Buffer* const buffers = wiring_.window.buffers;
    std::uint16_t* const lengths = wiring_.window.lengths;
    Clock::rep* const received_at = wiring_.received_at;
    for (std::size_t i = 0; i < slots.size(); ++i) {
        const Slot slot = slots[i];
        rte_mbuf* const mbuf = mbufs.mbufs[i];
        const auto* const data = rte_pktmbuf_mtod(mbuf, const std::byte*);
        const std::uint32_t length = mbuf->pkt_len;
        bytes += length;
        if (likely(mbuf->nb_segs == 1) && likely(Unparsed::fits(data, length)) && is_ours_alone(*mbuf)) {
            frames[slot] = {data, length, false};
            lengths[slot] = static_cast<std::uint16_t>(length);
        } else {
            frames[slot] = unusual(*mbuf);
            lengths[slot] = static_cast<std::uint16_t>(frames[slot].length());
        }
        buffers[slot].mbuf = mbuf;
        received_at[slot] = now.time_since_epoch().count();
    }
    std::ranges::transform(slots, marked_.begin(), [](Slot slot) { return slot | is_unparsed; });
    marked_.front() |= begins_burst;
    dispatcher.add_all(0, std::span(marked_).first(slots.size()));
    return bytes;
}

DeferredParser::Parsed DeferredParser::parse(std::span<Slot> slots, Chain::Removals& removed) noexcept {
    Slot* const unparsed = unparsed_.data();
    stopped_.clear();
    std::size_t first = 0;  // of the present burst, among the unparsed
    std::size_t count = 0;
    for (Slot& slot : slots) {
        const Slot marked = std::exchange(slot, slot_of(slot));
        if ((marked & begins_burst) != 0) [[unlikely]] {
            parse_part_of_burst({unparsed + std::exchange(first, count), unparsed + count});
            arrival_ = arrivals_.as<Arrival>()[slot];
        }
        if ((marked & is_unparsed) != 0) unparsed[count++] = slot;
    }
    parse_part_of_burst({unparsed + first, unparsed + count});

    const bool some_by_rx_core = count != slots.size();
    for (const Slot slot : stopped_) {
        removed.add(removed_for(slot, Drop::no_buffer));
        slots = {slots.begin(), std::remove(slots.begin(), slots.end(), slot)};
    }
    return {slots, some_by_rx_core};
}

void DeferredParser::parse_part_of_burst(std::span<const Slot> slots) noexcept {
    if (slots.empty()) return;
    const Unparsed* const frames = frames_.as<Unparsed>().data();
    for (std::size_t i = 0; i < slots.size(); i += frames_a_line) __builtin_prefetch(&frames[slots[i]]);
    const BatchParser::Batch batch{slots, wiring_.table.descriptors, wiring_.table.annexes};
    parser_.parse({arrival_, slots, frames, wiring_.window.buffers}, batch);
    parser_.finish_in_order(batch, *wiring_.fragments);
    std::ranges::copy(parser_.stopped(), std::back_inserter(stopped_));
}

}  // namespace ringway::detail
