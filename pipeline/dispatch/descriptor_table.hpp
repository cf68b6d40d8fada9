// The packets that are in flight. Each has a slot in this table, and the rings carry the slots' numbers. Whoever
// holds the number owns the descriptor and the bytes.
#pragma once

#include <ringway/detail/descriptor.hpp>
#include <ringway/queues/wait.hpp>

#include <bit>
#include <memory>
#include <vector>

#include "packet/frame.hpp"
#include "system/region.hpp"

namespace ringway::detail {

class DescriptorTable {
public:
    // `window` slots, a power of two, for each receiver.
    DescriptorTable(std::size_t receivers, std::size_t window, NumaNode node)
        : memory_(receivers * window * (sizeof(Descriptor) + sizeof(Clock::rep)), node),
          annex_memory_(receivers * window * sizeof(Annex), node),
          descriptors_(memory_.as<Descriptor>().data()),
          received_at_(memory_.as<Clock::rep>().last(receivers * window).data()),
          annexes_(annex_memory_.as<Annex>().data()),
          prepared_(receivers),
          window_bits_(static_cast<unsigned>(std::countr_zero(window))) {}

    DescriptorTable(const DescriptorTable&) = delete;
    DescriptorTable& operator=(const DescriptorTable&) = delete;
    ~DescriptorTable() {
        for (std::size_t i = 0; i < prepared_.size(); ++i) std::destroy_n(annexes_ + (i * window()), prepared_[i]);
    }

    // Before a receiver uses its first `count` slots. Most runs use few, and the rest then cost no page faults.
    void prepare(std::size_t receiver, std::size_t count) noexcept {
        std::size_t& prepared = prepared_[receiver];
        if (count <= prepared) [[likely]]
            return;
        std::uninitialized_value_construct_n(annexes_ + (receiver * window()) + prepared, count - prepared);
        prepared = count;
    }

    Descriptor& descriptor(Slot slot) noexcept { return descriptors_[slot]; }
    Clock::rep& received_at(Slot slot) noexcept { return received_at_[slot]; }

    // By value, so that a loop that stores to descriptors keeps these in registers.
    struct View {
        Descriptor* descriptors;
        Annex* annexes;
    };
    View view() noexcept { return {descriptors_, annexes_}; }

    [[nodiscard]] std::size_t receiver_of(Slot slot) const noexcept { return slot >> window_bits_; }
    [[nodiscard]] std::size_t window() const noexcept { return std::size_t{1} << window_bits_; }
    [[nodiscard]] std::size_t size() const noexcept { return receivers() * window(); }
    [[nodiscard]] std::size_t receivers() const noexcept { return prepared_.size(); }

private:
    Region memory_;
    Region annex_memory_;
    Descriptor* descriptors_;
    Clock::rep* received_at_;
    Annex* annexes_;
    std::vector<std::size_t> prepared_;  // for each receiver
    unsigned window_bits_;
};

}  // namespace ringway::detail
