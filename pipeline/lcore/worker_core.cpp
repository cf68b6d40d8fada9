#include "lcore/worker_core.hpp"

#include <array>

#include "dispatch/share.hpp"

namespace ringway::detail {

using namespace std::chrono_literals;

// Indexed by Fate.
constexpr std::array reason_for{Drop::none, Drop::none, Drop::stage_dropped, Drop::stage_failed};

WorkerCore::WorkerCore(Pinning pinning, Wait wait, std::size_t burst, const Wiring& wiring, Chain& chain,
                       Fabric& fabric)
    : Core(std::move(pinning), wait, *wiring.bell),
      fabric_(&fabric),
      chain_(&chain),
      source_(wiring.source),
      upstream_(may_sleep(wait) ? wiring.upstream : std::span<Doorbell>()),
      onward_(wiring.next_hop, wiring.index_in_hop, burst, burst, wait),
      homeward_(wiring.homes, wiring.index, burst, burst, wait),
      tickets_(burst),
      burst_(burst) {
    removed_.reserve(burst);
}

bool WorkerCore::step() {
    if (now() - last_tick_ >= 2ms) {
        last_tick_ = now();
        chain_->tick(fabric_->clock());
    }
    if (onward_.has_backlog()) return onward_.flush();

    const std::size_t count = source_->pop(tickets_);
    if (count == 0) {
        if (!fabric_->drained()) return false;
        chain_->finish(fabric_->clock());
        set_done();
        return true;
    }
    note_fill(count);
    if (const std::span tickets = std::span(tickets_).first(count); fabric_->control.abandoning()) [[unlikely]] {
        abandon(tickets);
    } else {
        pass_on(chain_->run(unpack(tickets), removed_));
    }
    // The pop made room. Behind the flush above, this fence finds the store buffer empty.
    if (!upstream_.empty()) full_fence();
    for (Doorbell& bell : upstream_) bell.ring_after_fence();
    return true;
}

Burst WorkerCore::unpack(std::span<const Slot> tickets) noexcept {
    PacketTable& table = fabric_->table;
    for (std::size_t i = 0; i < tickets.size(); ++i) {
        __builtin_prefetch(&table.descriptor(tickets[i]));
        PacketAccess::set(burst_[i], table.descriptor(tickets[i]), table.annex(tickets[i]), tickets[i]);
    }
    const Burst burst = std::span(burst_).first(tickets.size());
    const bool reads_bytes = chain_->reads_bytes();
    std::uint64_t bytes = 0;
    for (const Packet& packet : burst) {
        const Descriptor& descriptor = PacketAccess::descriptor(packet);
        if (reads_bytes) {
            // The headers, which lie across two lines unless the buffer is an mbuf.
            __builtin_prefetch(descriptor.data);
            __builtin_prefetch(descriptor.data + 47);
        }
        bytes += descriptor.wire_length;
    }
    packets_.add(tickets.size());
    bytes_.add(bytes);
    return burst;
}

void WorkerCore::pass_on(Burst passed) {
    const PacketTable& table = fabric_->table;
    for (const auto [ticket, fate] : removed_)
        homeward_.add(table.home_of(ticket), removed_for(ticket, reason_for[static_cast<std::size_t>(fate)]));
    removed_.clear();

    if (const std::size_t piles = onward_.piles(); piles != 0) {
        for (const Packet& packet : passed) {
            onward_.add(worker_share(PacketAccess::descriptor(packet).hash, piles), PacketAccess::ticket(packet));
        }
        onward_.flush();
    } else {
        for (const Packet& packet : passed) {
            const Slot ticket = PacketAccess::ticket(packet);
            const bool changed = (PacketAccess::descriptor(packet).flags & flag::changed) != 0;
            homeward_.add(table.home_of(ticket), passed_as(ticket, changed));
        }
    }
    homeward_.flush();
}

void WorkerCore::abandon(std::span<const Slot> tickets) {
    for (const Slot ticket : tickets)
        homeward_.add(fabric_->table.home_of(ticket), removed_for(ticket, Drop::abandoned));
    homeward_.flush();
}

// Asking a ring for its fill takes a line from its producer, so ask only now and then, and only when
// the burst shows that there may be more.
void WorkerCore::note_fill(std::size_t popped) noexcept {
    const bool ask = popped == tickets_.size() && full_bursts_++ % 16 == 0;
    const std::size_t fill = ask ? std::min(popped + source_->fill(), source_->capacity()) : popped;
    if (fill > high_water_.value()) high_water_.set(fill);
}

std::chrono::nanoseconds WorkerCore::longest_sleep(std::chrono::nanoseconds /*idle_for*/) const { return 50ms; }

}  // namespace ringway::detail
