// The part of a core that runs stages: it serves its buckets, and sends each packet on to the next hop or back to its
// receiver as a completion.
#pragma once

#include <vector>

#include "lcore/bucket.hpp"
#include "lcore/completion.hpp"
#include "lcore/run_state.hpp"

namespace ringway::detail {

class Worker {
public:
    struct Settings {
        std::size_t core;
        std::size_t burst;
        Wait wait;
        bool shares_buckets;                   // other cores often run its buckets, which are all of one hop
        std::vector<Destination> completions;  // for each receiver; these rings are never full
    };

    Worker(const Settings& settings, RunState& run);

    // Its core's own receiver, whose completions then need no ring.
    void complete_locally(Completion& completion) noexcept { local_ = &completion; }
    void adopt(Bucket& bucket) {
        if (std::ranges::find(buckets_, &bucket) == buckets_.end()) buckets_.push_back(&bucket);
    }

    // A burst from each of its buckets. False if there was nothing to do.
    bool step(Clock::time_point now);
    // With the bucket's lock held: one burst of up to `most` packets.
    bool serve(Bucket& bucket, std::size_t most);
    // Runs packets that have been through no ring, a burst at a time, and takes them from the front of `slots`.
    bool run_directly(Bucket& bucket, std::span<const Slot>& slots);
    // For the sole producer of a last hop's ring, in place of a push. False if the packets would overtake others.
    bool run_in_place_of_push(Bucket& bucket, std::span<const Slot> slots);

    // Once the run has drained. True when all of its buckets have finished.
    bool finish();

    [[nodiscard]] std::size_t core() const noexcept { return core_; }
    [[nodiscard]] std::size_t burst() const noexcept { return slots_.size(); }

    // From any thread.
    [[nodiscard]] std::uint64_t packets() const noexcept { return packets_.value(); }
    [[nodiscard]] std::uint64_t bytes() const noexcept { return bytes_.value(); }
    [[nodiscard]] std::uint64_t busy_nanoseconds() const noexcept { return busy_nanoseconds_.value(); }
    [[nodiscard]] double handoff_nanoseconds() const noexcept {
        return static_cast<double>(handoff_nanoseconds_.value()) /
               std::max(1.0, static_cast<double>(handoffs_.value()));
    }

private:
    template <class Wanted, class Visit>
    void for_each_own(Wanted wanted, Visit visit);
    // With `from_afar`, another core has written the descriptors.
    void run(Bucket& bucket, std::span<const Slot> slots, bool from_afar);
    Burst unpack(const Bucket& bucket, std::span<const Slot> slots, bool from_afar) noexcept;
    void pass_on(Bucket& bucket, Burst passed);
    void complete(std::span<const Slot> completions);
    void time_handoff(Slot slot) noexcept;
    void note_fill(Bucket& bucket, std::size_t popped) const noexcept;

    std::size_t core_;
    bool shares_buckets_;
    RunState* run_;
    Completion* local_ = nullptr;
    std::vector<Bucket*> buckets_;  // its own, and some that have just moved away
    Dispatcher to_receivers_;
    std::vector<Slot> slots_;
    std::vector<Slot> completions_;
    std::vector<Packet> burst_;
    Chain::Removals removed_;
    Clock::time_point last_round_;  // of all its buckets
    bool saw_backlog_ = false;      // in this step
    std::optional<Clock::time_point> backlog_since_;
    std::uint64_t next_handoff_sample_ = 0;
    Counter packets_;
    Counter bytes_;
    Counter busy_nanoseconds_;
    Counter handoffs_;
    Counter handoff_nanoseconds_;
};

}  // namespace ringway::detail
