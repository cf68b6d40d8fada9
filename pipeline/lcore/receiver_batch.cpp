// What a Receiver does with the batch in hand: from parsing it to the push, or to its own stages.
#include "lcore/receiver.hpp"
#include "port/dpdk/mbuf_frame.hpp"

namespace ringway::detail {

void Receiver::hold_mbufs(std::span<const Slot> slots, Clock::time_point now) noexcept {
    const Window::View window = completion_->window().view();
    Clock::rep* const received_at = &run_->table.received_at(0);
    rte_mbuf* const* const mbufs = mbufs_->mbufs.data();
    const std::size_t count = slots.size();
#pragma GCC unroll 4
    for (std::size_t i = 0; i < count; ++i) {
        const Slot slot = slots[i];
        rte_mbuf* const mbuf = mbufs[i];
        __builtin_prefetch(rte_pktmbuf_mtod(mbuf, const std::byte*));
        window.length(slot) = length_unless_chain(*mbuf);
        window.buffer(slot).mbuf = mbuf;
        received_at[slot] = now.time_since_epoch().count();
    }
}

void Receiver::hold_frames(std::span<const Slot> slots, Clock::time_point now) noexcept {
    Clock::rep* const received_at = &run_->table.received_at(0);
    if (order_->shared) {
        // An ordered window's slots follow each other, until they wrap round.
        const std::size_t to_end = run_->table.window() - (slots.front() & (run_->table.window() - 1));
        const std::size_t first_part = std::min(to_end, slots.size());
        for (const std::span<const Slot> part : {slots.first(first_part), slots.subspan(first_part)}) {
            if (!part.empty()) std::fill_n(received_at + part.front(), part.size(), now.time_since_epoch().count());
        }
        return;
    }
    const std::span<const Frame> frames = frames_;
    const Window::View window = completion_->window().view();
    ChunkReferences references;
    for (std::size_t i = 0; i < frames.size(); ++i) {
        const Buffer buffer = frames[i].buffer;
        window.buffer(slots[i]) = buffer;
        received_at[slots[i]] = now.time_since_epoch().count();
        references.acquire(buffer.chunk);
    }
}

void Receiver::admit(std::span<const Slot> slots, Clock::time_point now) noexcept {
    const DescriptorTable::View table = run_->table.view();
    batch_ = {slots, table.descriptors, table.annexes};
    if (mbufs_) {
        hold_mbufs(slots, now);
        bytes_.add(parser_.parse(*mbufs_, order_->clock.observe(mbufs_->timestamp), batch_, handed_off_));
    } else {
        hold_frames(slots, now);
        bytes_.add(parser_.parse(frames_, batch_, handed_off_));
        if (parser_.saw_other_link_types()) run_->other_link_types.set(true);
    }
    // Most batches can be dealt as they are hashed, and then need none of that in a shared replay's turn.
    dealt_ = settings_.mode == Mode::by_hash && dispatcher_.rings() > 1 && settings_.shard.count == 1 &&
             parser_.fragments().empty() && parser_.stopped().empty();
    dealt_ ? hash_and_deal(slots, table, *settings_.key, dispatcher_) : hash(slots);
    phase_ = Phase::parsed;
}

// It parses what it keeps, and the rest too if the worker is the slower of the two.
void Receiver::admit_deferring(std::span<const Slot> slots, Clock::time_point now) noexcept {
    const MbufBurst burst = *mbufs_;
    const std::int64_t clock = order_->clock.observe(burst.timestamp);
    const auto defer = [&](std::size_t first, std::size_t count) {
        return deferred_->defer(burst.part(first, count), clock, now, slots.subspan(first, count), dispatcher_);
    };
    const DescriptorTable::View table = run_->table.view();
    batch_ = {slots, table.descriptors, table.annexes};
    phase_ = Phase::parsed;
    const std::size_t first_kept = slots.size() - packets_to_keep(slots.size());

    if (first_kept == slots.size() && !workers_have_enough()) {
        bytes_.add(defer(0, slots.size()));
    } else {
        hold_mbufs(slots, now);
        bytes_.add(parser_.parse(burst, clock, batch_, handed_off_));
        std::span<const std::size_t> fragments = parser_.fragments();
        std::span<const Slot> stopped = parser_.stopped();
        std::size_t kept = 0;
        for (std::size_t i = 0; i < slots.size(); ++i) {
            const bool is_fragment = !fragments.empty() && fragments.front() == i;
            const bool is_stopped = !stopped.empty() && stopped.front() == slots[i];
            fragments = fragments.subspan(is_fragment ? 1 : 0);
            stopped = stopped.subspan(is_stopped ? 1 : 0);
            if (is_fragment || is_stopped) [[unlikely]] {
                defer(i, 1);
            } else if (i < first_kept) {
                dispatcher_.add(0, slots[i]);
            } else {
                screened_[kept++] = slots[i];
            }
        }
        kept_ = std::span(screened_).first(kept);
    }
    handed_off_ = kept_.size() != slots.size();
    phase_ = Phase::dispatching;
}

bool Receiver::advance() {
    bool worked = false;
    if (phase_ == Phase::parsed) {
        if (order_->shared && !order_->dispatch.has_come(batch_number_)) return false;
        if (!mbufs_) {
            order_->clock.observe_all(frames_, [batch = batch_](std::size_t i, std::int64_t clock) {
                batch.descriptors[batch.slots[i]].clock = clock;
            });
        }
        if (dealt_) {
            handed_off_ = true;
        } else {
            hash(parser_.finish_in_order(batch_, order_->fragments));
            assign(screen());
        }
        if (!runs_in_turn_.empty()) run_in_turn();
        phase_ = Phase::dispatching;
        worked = true;
    }
    if (phase_ == Phase::dispatching) {
        worked = (handed_off_ && dispatcher_.flush()) || worked;
        if (dispatcher_.has_backlog()) {
            if (!settings_.drops_when_full) return worked;
            dispatcher_.discard_backlog([this](Slot slot) { completion_->remove(slot_of(slot), Drop::ring_full); });
        }
        if (order_->shared) order_->pass(order_->dispatch, batch_number_);
        phase_ = Phase::running;
    }
    const bool keeps = !kept_.empty() || !handed_off_;
    while (!kept_.empty() && worker_->run_directly(*own_bucket_, kept_)) worked = true;
    if (kept_.empty()) phase_ = Phase::none;
    if (keeps) completion_->step();
    return worked;
}

void Receiver::hash(std::span<const Slot> slots) noexcept {
    if (settings_.key) set_hashes(slots, run_->table.view(), *settings_.key);
}

// Completes the packets that go no further, and returns the others.
std::span<const Slot> Receiver::screen() noexcept {
    const Shard shard = settings_.shard;
    std::span<const Slot> stopped = parser_.stopped();
    if (stopped.empty() && shard.count == 1) [[likely]]
        return batch_.slots;
    std::size_t count = 0;
    for (const Slot slot : batch_.slots) {
        const Descriptor& packet = batch_.descriptors[slot];
        if (!stopped.empty() && stopped.front() == slot) {
            stopped = stopped.subspan(1);
            completion_->remove(slot, (packet.flags & flag::absorbed) != 0 ? Drop::none : Drop::no_buffer);
        } else if (shard.count != 1 && shard_share(packet.hash, shard.count) != shard.index) {
            completion_->remove(slot, Drop::none);
        } else {
            screened_[count++] = slot;
        }
    }
    return std::span(screened_).first(count);
}

std::size_t Receiver::packets_to_keep(std::size_t packets) noexcept {
    if (settings_.mode != Mode::by_load) return settings_.mode == Mode::own_core ? packets : 0;
    const Leisure time = leisure();
    return policy_->packets_to_keep({.packets = packets,
                                     .workers_have_enough = workers_have_enough(),
                                     .has_time = time == Leisure::unlimited,
                                     .drained = drained_inputs_ >= inputs_.size()});
}

void Receiver::assign(std::span<const Slot> slots) noexcept {
    const std::size_t kept = packets_to_keep(slots.size());
    kept_ = slots.last(kept);
    slots = slots.first(slots.size() - kept);
    handed_off_ = !slots.empty();
    if (slots.empty()) return;

    const std::size_t rings = dispatcher_.rings();
    if (settings_.mode == Mode::by_load || rings == 1) {
        for (std::size_t done = 0; done < slots.size(); done += settings_.burst) {
            dispatcher_.add_all(next_ring_, slots.subspan(done, std::min(settings_.burst, slots.size() - done)));
            if (++next_ring_ == rings) next_ring_ = 0;
        }
        return;
    }
    const Descriptor* const descriptors = batch_.descriptors;
    for (const Slot slot : slots) dispatcher_.add(worker_share(descriptors[slot].hash, rings), slot);
}

void Receiver::run_in_turn() {
    double owners_cost = 0;
    for (std::size_t i = 0; i < runs_in_turn_.size(); ++i) {
        const std::size_t count = dispatcher_.waiting(i).size();
        if (count != 0) owners_cost += static_cast<double>(count) * runs_in_turn_[i]->cost.nanoseconds();
    }
    if (!turn_policy_.keeps(batch_.slots.size(), std::exchange(reading_, {}), owners_cost)) return;

    const Clock::time_point began = Clock::now();
    for (std::size_t i = 0; i < runs_in_turn_.size(); ++i) {
        if (!dispatcher_.waiting(i).empty()) runs_in_turn_[i]->prefetch();
    }
    std::size_t packets = 0;
    handed_off_ = false;
    for (std::size_t i = 0; i < runs_in_turn_.size(); ++i) {
        const std::span<const Slot> slots = dispatcher_.waiting(i);
        if (slots.empty()) continue;
        if (worker_->run_in_place_of_push(*runs_in_turn_[i], slots)) {
            packets += slots.size();
            dispatcher_.forget(i);
        } else {
            handed_off_ = true;
        }
    }
    if (packets != 0) turn_policy_.ran(packets, Clock::now() - began);
}

}  // namespace ringway::detail
