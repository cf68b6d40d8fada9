#include "lcore/worker.hpp"

#include "dispatch/share.hpp"

namespace ringway::detail {

using namespace std::chrono_literals;

// Buckets that have had work for this long are worth the move, which costs the new owner their state's cache misses.
constexpr std::chrono::nanoseconds backlog_patience = 200us;

Worker::Worker(const Settings& settings, RunState& run)
    : core_(settings.core),
      shares_buckets_(settings.shares_buckets),
      run_(&run),
      to_receivers_(settings.completions, settings.core, settings.burst, settings.burst, settings.wait),
      slots_(settings.burst),
      completions_(settings.burst),
      burst_(settings.burst),
      removed_(settings.burst) {}

// A bucket that another core has locked is passed over.
template <class Wanted, class Visit>
void Worker::for_each_own(Wanted wanted, Visit visit) {
    std::erase_if(buckets_, [&](Bucket* bucket) {
        Ownership& ownership = bucket->ownership;
        if (ownership.owner() != core_) return true;
        if (!wanted(*bucket) || !ownership.try_lock()) return false;
        const std::size_t owner = ownership.owner();
        if (owner == core_) visit(*bucket);
        ownership.unlock();
        if (owner != core_) run_->bells[owner].ring();
        return owner != core_;
    });
}

bool Worker::step(Clock::time_point now) {
    bool worked = false;
    saw_backlog_ = false;
    // Locking an idle bucket would take the line from the core that is about to run it.
    const bool visits_all = !shares_buckets_ || now - last_round_ >= 1ms;
    if (visits_all) last_round_ = now;
    const auto wanted = [visits_all](const Bucket& bucket) { return visits_all || bucket.ring->fill() != 0; };
    for_each_own(wanted, [&](Bucket& bucket) {
        if (now - bucket.last_tick >= 2ms && !bucket.finished) {
            bucket.last_tick = now;
            const InputTime clock = run_->clock();
            bucket.chain->tick(clock);
            if (bucket.router != nullptr) bucket.router->tick(clock);
        }
        worked = serve(bucket, burst()) || worked;
    });
    backlog_since_ = saw_backlog_ ? backlog_since_.value_or(now) : std::optional<Clock::time_point>();
    run_->backlogged[core_].set(saw_backlog_ && Clock::now() - *backlog_since_ >= backlog_patience);
    return worked;
}

bool Worker::serve(Bucket& bucket, std::size_t most) {
    if (bucket.onward.has_backlog()) return bucket.onward.flush();
    const std::size_t count = bucket.ring != nullptr ? bucket.ring->pop(std::span(slots_).first(most)) : 0;
    if (count == 0) return false;
    note_fill(bucket, count);
    const std::chrono::duration<double, std::nano> expected(static_cast<double>(count) * bucket.cost.latest());
    saw_backlog_ = saw_backlog_ || count == most || expected >= backlog_patience / 4;
    const std::span<Slot> popped = std::span(slots_).first(count);
    time_handoff(slot_of(popped.back()));
    const auto [slots, from_afar] =
        bucket.parser != nullptr ? bucket.parser->parse(popped, removed_) : DeferredParser::Parsed{popped, true};
    slots.empty() ? pass_on(bucket, {}) : run(bucket, slots, from_afar);
    ring_all(bucket.upstream);  // the pop made room
    return true;
}

void Worker::time_handoff(Slot slot) noexcept {
    if (packets_.value() < next_handoff_sample_) return;
    next_handoff_sample_ = packets_.value() + 1024;
    handoffs_.add();
    handoff_nanoseconds_.add(
        static_cast<std::uint64_t>(Clock::now().time_since_epoch().count() - run_->table.received_at(slot)));
}

bool Worker::run_directly(Bucket& bucket, std::span<const Slot>& slots) {
    if (bucket.onward.has_backlog()) return false;
    const std::size_t count = std::min(slots.size(), burst());
    run(bucket, slots.first(count), false);
    slots = slots.subspan(count);
    return true;
}

// Nobody else pushes, so a ring that is seen empty stays so, and whoever emptied it keeps the lock until those packets
// have run. The owner needs no bell, as there is nothing in the ring for it to miss.
bool Worker::run_in_place_of_push(Bucket& bucket, std::span<const Slot> slots) {
    if (bucket.ring->fill() != 0 || !bucket.ownership.try_lock()) return false;
    while (!slots.empty()) run_directly(bucket, slots);
    bucket.ownership.unlock();
    return true;
}

void Worker::run(Bucket& bucket, std::span<const Slot> slots, bool from_afar) {
    const Clock::time_point began = Clock::now();
    Burst burst;
    if (run_->control.abandoning()) [[unlikely]] {
        for (const Slot slot : slots) removed_.add(removed_for(slot, Drop::abandoned));
    } else {
        burst = unpack(bucket, slots, from_afar);
        burst = run_->other_link_types.is_set() ? bucket.chain->run(burst, removed_)
                                                : bucket.chain->run_alike(burst, removed_);
        if (bucket.router != nullptr && !burst.empty()) burst = bucket.router->run(burst, removed_);
    }
    // The slots of packets that passed unchanged are their own completions.
    const bool plain = !removed_.any_touched() && burst.size() == slots.size() &&
                       (bucket.router == nullptr || bucket.router->has_one_route());
    if (plain && bucket.first_hop && bucket.onward.rings() == 0) {
        complete(removed_.take());
        complete(slots);
        to_receivers_.flush();
    } else {
        pass_on(bucket, burst);
    }

    const std::chrono::nanoseconds took = Clock::now() - began;
    bucket.cost.add(slots.size(), took);
    bucket.packets.add(slots.size());
    bucket.busy_nanoseconds.add(static_cast<std::uint64_t>(took.count()));
    busy_nanoseconds_.add(static_cast<std::uint64_t>(took.count()));
}

Burst Worker::unpack(const Bucket& bucket, std::span<const Slot> slots, bool from_afar) noexcept {
    const DescriptorTable::View table = run_->table.view();
    const bool reads_bytes = bucket.chain->reads_bytes() || (bucket.router != nullptr && bucket.router->reads_bytes());
    const Burst burst = std::span(burst_).first(slots.size());
    if (from_afar && reads_bytes) {
        for (const Slot slot : slots) __builtin_prefetch(&table.descriptors[slot].data);
    }
    std::uint64_t bytes = 0;
#pragma GCC unroll 4
    for (std::size_t i = 0; i < slots.size(); ++i) {
        const Slot slot = slots[i];
        PacketAccess::set(burst[i], table.descriptors[slot], table.annexes[slot], slot);
        bytes += table.descriptors[slot].wire_length;
    }
    if (from_afar && reads_bytes) {
        for (const Slot slot : slots) {
            // The headers, which lie across two lines unless the buffer is an mbuf.
            __builtin_prefetch(table.descriptors[slot].data);
            __builtin_prefetch(table.descriptors[slot].data + 47);
        }
    }
    packets_.add(slots.size());
    bytes_.add(bytes);
    return burst;
}

void Worker::pass_on(Bucket& bucket, Burst passed) {
    complete(removed_.take());
    if (const std::size_t rings = bucket.onward.rings(); rings != 0) {
        for (const Packet& packet : passed)
            bucket.onward.add(worker_share(PacketAccess::descriptor(packet).hash, rings), PacketAccess::slot(packet));
        bucket.onward.flush();
    } else {
        const std::span<Slot> completions = std::span(completions_).first(passed.size());
#pragma GCC unroll 4
        for (std::size_t i = 0; i < passed.size(); ++i)
            completions[i] = passed_as(PacketAccess::slot(passed[i]), PacketAccess::changes(passed[i]));
        for (std::size_t i = 0; !bucket.first_hop && i < passed.size(); ++i) {
            if ((PacketAccess::descriptor(passed[i]).flags & flag::changed) != 0)
                completions[i] = passed_as(completions[i], change::any);
        }
        complete(completions);
    }
    to_receivers_.flush();
}

// They come in long runs of one receiver's.
void Worker::complete(std::span<const Slot> completions) {
    const DescriptorTable& table = run_->table;
    const auto receiver_of = [&table](Slot completion) { return table.receiver_of(slot_of(completion)); };
    const auto all_alike = [&] {
        Slot differences = 0;
        for (const Slot completion : completions) differences |= completion ^ completions.front();
        return receiver_of(differences) == 0;
    };
    const bool one_receiver = to_receivers_.rings() == 1 || all_alike();
    while (!completions.empty()) {
        const std::size_t receiver = receiver_of(completions.front());
        const auto end =
            one_receiver ? completions.end()
                         : std::ranges::find_if(completions, [&](Slot one) { return receiver_of(one) != receiver; });
        if (local_ != nullptr && receiver == core_) {
            local_->complete({completions.begin(), end});
        } else {
            to_receivers_.add_all(receiver, {completions.begin(), end});
        }
        completions = {end, completions.end()};
    }
}

// Asking a ring for its fill takes a line from its producer, so ask only now and then, and only when
// the burst shows that there may be more.
void Worker::note_fill(Bucket& bucket, std::size_t popped) const noexcept {
    const bool ask = popped == burst() && bucket.full_bursts++ % 16 == 0;
    const std::size_t fill = ask ? std::min(popped + bucket.ring->fill(), bucket.ring->capacity()) : popped;
    if (fill > bucket.high_water.value()) bucket.high_water.set(fill);
}

bool Worker::finish() {
    std::size_t finished = 0;
    for_each_own([](const Bucket&) { return true; },
                 [&](Bucket& bucket) {
                     ++finished;
                     if (std::exchange(bucket.finished, true)) return;
                     const InputTime clock = run_->clock();
                     bucket.chain->finish(clock);
                     if (bucket.router != nullptr) bucket.router->finish(clock);
                 });
    return finished == buckets_.size();
}

}  // namespace ringway::detail
