#include "port/dpdk/mbufs.hpp"

#include "port/dpdk/mbuf_frame.hpp"

namespace ringway::detail {

void describe_mbufs(const MbufBurst& burst, std::span<Frame> frames) noexcept {
    for (std::size_t i = 0; i < burst.size(); ++i) {
        frames[i] = frame_at(burst, i);
        __builtin_prefetch(frames[i].data);
    }
}

bool gather_chain(const rte_mbuf& head, Descriptor& packet, Annex& annex) noexcept {
    try {
        annex.copy.clear();
        for (const rte_mbuf* part = &head; part != nullptr; part = part->next) {
            const auto* const data = rte_pktmbuf_mtod(part, const std::byte*);
            annex.copy.insert(annex.copy.end(), data, data + part->data_len);
        }
    } catch (const std::bad_alloc&) {
        return false;
    }
    packet.data = annex.copy.data();
    packet.size = std::min(packet.size, static_cast<std::uint32_t>(annex.copy.size()));
    packet.flags |= flag::copied;
    return true;
}

bool refit_mbuf(rte_mbuf& mbuf, const Descriptor& packet) noexcept {
    if ((packet.flags & flag::changed) == 0) return true;
    if ((packet.flags & (flag::copied | flag::borrowed)) != 0) return false;
    mbuf.data_off = static_cast<std::uint16_t>(packet.data - static_cast<std::byte*>(mbuf.buf_addr));
    mbuf.data_len = static_cast<std::uint16_t>(packet.size);
    mbuf.pkt_len = packet.size;
    forget_headers(mbuf);
    return true;
}

rte_mbuf* copy_to_mbuf(const Descriptor& packet, rte_mempool& pool) noexcept {
    rte_mbuf* const head = rte_pktmbuf_alloc(&pool);
    Bytes rest(packet.data, packet.size);
    for (rte_mbuf* part = head; part != nullptr && rte_pktmbuf_tailroom(part) != 0; part = part->next) {
        part->data_len = static_cast<std::uint16_t>(std::min<std::size_t>(rest.size(), rte_pktmbuf_tailroom(part)));
        std::memcpy(rte_pktmbuf_mtod(part, std::byte*), rest.data(), part->data_len);
        rest = rest.subspan(part->data_len);
        if (rest.empty()) {
            head->pkt_len = packet.size;
            return head;
        }
        part->next = rte_pktmbuf_alloc(&pool);
        if (part->next != nullptr) ++head->nb_segs;
    }
    rte_pktmbuf_free(head);
    return nullptr;
}

void copy_metadata(const rte_mbuf& from, rte_mbuf& to) noexcept {
    to.port = from.port;
    to.hash = from.hash;
    to.vlan_tci = from.vlan_tci;
    to.vlan_tci_outer = from.vlan_tci_outer;
    to.ol_flags = from.ol_flags & ~(RTE_MBUF_F_INDIRECT | RTE_MBUF_F_EXTERNAL);
    rte_mbuf_dynfield_copy(&to, &from);
}

std::uint64_t total_length(std::span<rte_mbuf* const> mbufs) noexcept {
    std::uint64_t bytes = 0;
    for (const rte_mbuf* mbuf : mbufs) bytes += mbuf->pkt_len;
    return bytes;
}

void free_mbufs(std::span<rte_mbuf*> mbufs) noexcept {
    if (!mbufs.empty()) rte_pktmbuf_free_bulk(mbufs.data(), static_cast<unsigned>(mbufs.size()));
}

}  // namespace ringway::detail
