// The packets that are in flight. Each has a slot in this table, and the rings carry the slots' numbers. Whoever
// holds the number owns the descriptor and the bytes.
#pragma once

#include <ringway/detail/descriptor.hpp>
#include <ringway/queues/wait.hpp>

#include <bit>
#include <vector>

#include "packet/frame.hpp"
#include "system/region.hpp"

namespace ringway::detail {

class DescriptorTable {
public:
    // `window` slots, a power of two, for each receiver.
    DescriptorTable(std::size_t receivers, std::size_t window, NumaNode node)
        : memory_(receivers * window * (sizeof(Descriptor) + sizeof(Clock::rep)), node),
          descriptors_(memory_.as<Descriptor>().data()),
          received_at_(memory_.as<Clock::rep>().last(receivers * window).data()),
          annexes_(receivers * window),
          window_bits_(static_cast<unsigned>(std::countr_zero(window))) {}

    Descriptor& descriptor(Slot slot) noexcept { return descriptors_[slot]; }
    Annex& annex(Slot slot) noexcept { return annexes_[slot]; }
    Clock::rep& received_at(Slot slot) noexcept { return received_at_[slot]; }

    // By value, so that a loop that stores to descriptors keeps these in registers.
    struct View {
        Descriptor* descriptors;
        Annex* annexes;
    };
    View view() noexcept { return {descriptors_, annexes_.data()}; }

    [[nodiscard]] std::size_t receiver_of(Slot slot) const noexcept { return slot >> window_bits_; }
    [[nodiscard]] std::size_t window() const noexcept { return std::size_t{1} << window_bits_; }
    [[nodiscard]] std::size_t size() const noexcept { return annexes_.size(); }

private:
    Region memory_;
    Descriptor* descriptors_;
    Clock::rep* received_at_;
    std::vector<Annex> annexes_;
    unsigned window_bits_;
};

}  // namespace ringway::detail
