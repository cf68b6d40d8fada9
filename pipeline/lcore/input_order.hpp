// What depends on the order of an input's packets. A receiver has one to itself, unless several share a replay:
// they then take turns at it, batch by batch.
#pragma once

#include <atomic>
#include <span>

#include "dispatch/bells.hpp"
#include "dispatch/ownership.hpp"
#include "packet/fragments.hpp"
#include "packet/input_clock.hpp"

namespace ringway::detail {

class InputOrder {
public:
    // `bells` are those of the receivers that share it; none for one alone.
    InputOrder(std::size_t its_index, std::span<Doorbell> bells, Wait wait)
        : index(its_index),
          shared(!bells.empty()),
          receivers(std::max<std::size_t>(bells.size(), 1)),
          bells_(may_sleep(wait) ? bells : std::span<Doorbell>()),
          users_(receivers) {}

    const std::size_t index;  // of its clock in RunState
    const bool shared;
    const std::size_t receivers;

    Turn dispatch;  // guards the next two, and the producer's end of the first hop's rings
    InputClock clock;
    FragmentCache fragments;
    Turn egress;  // guards the outlets

    void pass(Turn& turn, std::uint64_t batch) noexcept {
        turn.pass(batch);
        ring_all(bells_);
    }

    // True for the last receiver to leave, which then has it all to itself.
    bool leave() noexcept {
        // Acquire and release: the last sees all that the others did.
        return users_.fetch_sub(1, std::memory_order_acq_rel) == 1;
    }

private:
    std::span<Doorbell> bells_;
    std::atomic<std::size_t> users_;
};

}  // namespace ringway::detail
