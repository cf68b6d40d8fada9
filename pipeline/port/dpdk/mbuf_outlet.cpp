#include "port/dpdk/mbuf_outlet.hpp"

#include <rte_ethdev.h>

#include <array>

#include "port/dpdk/mbufs.hpp"

namespace ringway::detail {
namespace {

bool is_within(const MbufOutlet::Limits& limits, const rte_mbuf& mbuf) noexcept {
    return mbuf.nb_segs == 1 && mbuf.pkt_len - limits.shortest <= limits.longest - limits.shortest;
}

// The packets at the front that are within the limits.
Forwarder::Taken sendable(const MbufOutlet::Limits& limits, std::span<rte_mbuf* const> mbufs,
                          std::span<const std::uint16_t> lengths) noexcept {
    std::uint16_t shortest = UINT16_MAX;
    std::uint16_t longest = 0;
    std::uint32_t bytes = 0;
    for (const std::uint16_t length : lengths) {
        shortest = std::min(shortest, length);
        longest = std::max(longest, length);
        bytes += length;
    }
    if (!lengths.empty() && shortest != 0 && shortest >= limits.shortest && longest <= limits.longest)
        return {lengths.size(), bytes};

    Forwarder::Taken front;
#pragma GCC unroll 4
    for (const rte_mbuf* mbuf : mbufs) {
        if (!is_within(limits, *mbuf)) break;
        front.bytes += mbuf->pkt_len;
        ++front.packets;
    }
    return front;
}

}  // namespace

Forwarder::Taken MbufOutlet::forward(std::span<rte_mbuf*> mbufs, std::span<const std::uint16_t> lengths) {
    Taken taken;
    if (watch_ && watch_->given_up()) return taken;
    for (std::size_t sent = burst; sent == burst && taken.packets < mbufs.size(); taken.packets += sent) {
        const std::span<rte_mbuf*> some = mbufs.subspan(taken.packets, std::min(burst, mbufs.size() - taken.packets));
        const Taken front =
            sendable(limits_, some, lengths.empty() ? lengths : lengths.subspan(taken.packets, some.size()));
        sent = front.packets == 0 ? 0 : send(some.first(front.packets));
        taken.bytes += front.bytes - total_length(some.first(front.packets).subspan(sent));
    }
    if (watch_ && taken.packets != 0) watch_->took_some();
    return taken;
}

std::size_t MbufOutlet::offer(std::span<TxPacket> packets, bool may_keep) {
    if (watch_ && watch_->given_up()) {
        for (TxPacket& tx : packets) tx.lost = Drop::tx_full;
        return packets.size();
    }
    std::size_t done = 0;
    while (done < packets.size()) {
        const std::span<TxPacket> some = packets.subspan(done, std::min(burst, packets.size() - done));
        const std::size_t count = may_keep ? offer_originals(some) : offer_burst(some, false);
        done += count;
        if (count < some.size()) break;
    }
    if (watch_) done == 0 ? watch_->took_none() : watch_->took_some();
    return done;
}

// The usual burst, of which every packet leaves in the mbuf that it came in, takes two short loops.
std::size_t MbufOutlet::offer_originals(std::span<TxPacket> packets) {
    std::array<rte_mbuf*, burst> mbufs;
    for (std::size_t i = 0; i < packets.size(); ++i) {
        if (!goes_as_it_came(packets[i])) return offer_burst(packets, true);
        mbufs[i] = packets[i].buffer->mbuf;
    }
    const std::size_t sent = send(std::span(mbufs).first(packets.size()));
    for (const TxPacket& tx : packets.first(sent)) tx.buffer->mbuf = nullptr;
    return sent;
}

std::size_t MbufOutlet::offer_burst(std::span<TxPacket> packets, bool may_keep) {
    std::array<rte_mbuf*, burst> mbufs;
    std::array<TxPacket*, burst> senders;
    std::size_t count = 0;
    for (const TxPacket& tx : packets) {
        if (tx.changed) __builtin_prefetch(tx.packet);
    }
    for (TxPacket& tx : packets) {
        mbufs[count] = may_keep && goes_as_it_came(tx) ? tx.buffer->mbuf : mbuf_for(tx, may_keep);
        senders[count] = &tx;
        count += mbufs[count] != nullptr ? 1 : 0;
    }
    // A driver may change the array as it sends, but leaves the part that it does not take.
    const std::array<rte_mbuf*, burst> offered = mbufs;
    const std::size_t sent = send(std::span(mbufs).first(count));
    for (std::size_t i = 0; i < count; ++i) {
        rte_mbuf*& original = senders[i]->buffer->mbuf;
        if (i < sent && offered[i] == original) original = nullptr;
        if (i >= sent && offered[i] != original) rte_pktmbuf_free(offered[i]);
    }
    return sent == count ? packets.size() : static_cast<std::size_t>(senders[sent] - packets.data());
}

// Reads only what has stayed in this core's cache.
bool MbufOutlet::goes_as_it_came(const TxPacket& tx) const noexcept {
    const rte_mbuf* const mbuf = tx.buffer->mbuf;
    return !tx.changed && mbuf != nullptr && is_within(limits_, *mbuf);
}

// Null if the packet is lost.
rte_mbuf* MbufOutlet::mbuf_for(TxPacket& tx, bool may_keep) const noexcept {
    const Descriptor& packet = *tx.packet;
    rte_mbuf* const original = tx.buffer->mbuf;
    const auto lose = [&tx](Drop reason) -> rte_mbuf* {
        tx.lost = reason;
        return nullptr;
    };
    if (packet.link_type != LinkType::ethernet || packet.size < limits_.shortest || packet.size > limits_.longest)
        [[unlikely]] {
        return lose(Drop::tx_refused);
    }
    if (original != nullptr && may_keep && (limits_.chains || original->nb_segs == 1) &&
        refit_mbuf(*original, packet)) {
        return original;
    }
    rte_mempool* pool = limits_.pool;
    if (pool == nullptr) pool = (RTE_MBUF_CLONED(original) ? rte_mbuf_from_indirect(original) : original)->pool;
    rte_mbuf* const copy = copy_to_mbuf(packet, *pool);
    if (copy == nullptr) return lose(Drop::no_buffer);
    // The program that fed it may have noted something in it.
    if (limits_.pool == nullptr) copy_metadata(*original, *copy);
    if (copy->nb_segs == 1 || limits_.chains) return copy;
    rte_pktmbuf_free(copy);
    return lose(Drop::tx_refused);
}

std::size_t transmit(Pipeline::TxQueue queue, std::span<rte_mbuf*> mbufs) noexcept {
    std::size_t sent = 0;
    for (int refusals = 0; sent < mbufs.size() && refusals < 4;) {
        const std::size_t count =
            rte_eth_tx_burst(queue.port, queue.queue, &mbufs[sent], static_cast<std::uint16_t>(mbufs.size() - sent));
        sent += count;
        refusals = count == 0 ? refusals + 1 : 0;
    }
    return sent;
}

}  // namespace ringway::detail
