// The ring under both the mempool driver and the rte_ring drop-in: one block without pointers, so that processes can
// share it. As in DPDK, it is told the size of its items at each call.
//
//     FlatRing | the producers' marks | the consumers' marks | cells
#pragma once

#include "mixed_end.hpp"

#include <ringway/queues/detail/cells.hpp>

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>

namespace ringway::detail {

// Whether other threads may be at the same end during a call.
enum class Access : std::uint8_t { alone, shared };

class FlatRing {
public:
    // A run's cells. `second` is empty unless the run wraps.
    struct Segments {
        std::span<std::byte> first;
        std::span<std::byte> second;
    };

    static constexpr std::size_t memory_size(std::size_t slots, std::size_t item_size) noexcept {
        return sizeof(FlatRing) + marks_size(slots) + (slots * item_size);
    }

    struct Options {
        TailSync producers = TailSync::strict;
        TailSync consumers = TailSync::strict;
        bool slipping = false;  // for a consumer that is alone
    };

    // To be built at the start of memory_size() bytes. `slots` is a power of two, and no less than `capacity`.
    FlatRing(std::size_t slots, std::size_t capacity, Options options) noexcept
        : mask_(slots - 1),
          capacity_(capacity),
          cells_offset_(memory_size(slots, 0)),
          push_(options.producers),
          pop_(options.consumers, options.slipping ? capacity : 0) {
        std::uninitialized_value_construct_n(marks(0).row, 2 * slots);
    }

    // Item sizes are multiples of 4. A call that fails leaves `items` as it was. For `most_pending`, see MixedEnd.
    template <Access How>
    Grant push(const std::byte* items, std::size_t item_size, Demand demand,
               std::size_t most_pending = MixedEnd::unlimited) noexcept {
        const Grant grant = How == Access::alone ? push_.claim_alone(demand, consumers())
                                                 : push_.claim_shared(demand, consumers(), most_pending);
        if (grant.run.count == 0) return grant;
        write(grant.run, items, item_size);
        if constexpr (How == Access::alone) {
            push_.publish_in_order(grant.run);
            push_.prefetch_free_slots(mask_ + 1 - capacity_, item_size,
                                      [&](Position at) -> std::byte& { return *cell(at, item_size); });
        } else {
            push_.publish_shared(grant.run, marks(0));
        }
        return grant;
    }

    template <Access How>
    Grant pop(std::byte* items, std::size_t item_size, Demand demand,
              std::size_t most_pending = MixedEnd::unlimited) noexcept {
        const Position known = How == Access::alone ? pop_.known_limit() : 0;
        const Grant grant = How == Access::alone ? pop_.claim_alone(demand, producers())
                                                 : pop_.claim_shared(demand, producers(), most_pending);
        if (grant.run.count == 0) return grant;
        if (How == Access::alone && known < grant.run.end()) [[unlikely]]
            prefetch_new_items(known, pop_.known_limit(), item_size,
                               [&](Position at) -> std::byte& { return *cell(at, item_size); });
        read(grant.run, items, item_size);
        if constexpr (How == Access::alone) {
            pop_.publish_in_order(grant.run);
        } else {
            pop_.publish_shared(grant.run, marks(1));
        }
        return grant;
    }

    // Pushing and popping in two steps. A commit takes the first `count` cells that were reserved.
    Grant reserve_push(Access how, Demand demand) noexcept { return reserve(push_, how, demand, consumers()); }
    Grant reserve_pop(Access how, Demand demand) noexcept { return reserve(pop_, how, demand, producers()); }

    template <class Fill>
    void commit_push(Access how, std::size_t count, Fill fill) noexcept {
        how == Access::alone ? push_.commit_alone(count, fill) : push_.commit_shared(count, fill);
    }

    void commit_pop(Access how, std::size_t count) noexcept {
        const auto nothing = [](Run /*unused*/) {};
        how == Access::alone ? pop_.commit_alone(count, nothing) : pop_.commit_shared(count, nothing);
    }

    // What lies beyond a run that was pushed, or popped, as of now.
    [[nodiscard]] std::size_t room_after(Run run) const noexcept { return between(run.end(), popped() + capacity_); }
    [[nodiscard]] std::size_t items_after(Run run) const noexcept { return between(run.end(), pushed()); }

    [[nodiscard]] std::size_t before_wrap(Run run) const noexcept {
        return std::min(run.count, mask_ + 1 - (run.first & mask_));
    }

    Segments segments(Run run, std::size_t item_size) noexcept {
        const std::size_t first = before_wrap(run);
        return {.first = {cell(run.first, item_size), first * item_size},
                .second = {cell(0, item_size), (run.count - first) * item_size}};
    }

    void write(Run run, const std::byte* items, std::size_t item_size) noexcept {
        const auto [first, second] = segments(run, item_size);
        copy(first.data(), items, first.size(), item_size);
        if (!second.empty()) [[unlikely]]
            copy(second.data(), items + first.size(), second.size(), item_size);
    }

    void read(Run run, std::byte* items, std::size_t item_size) noexcept {
        const auto [first, second] = segments(run, item_size);
        copy(items, first.data(), first.size(), item_size);
        if (!second.empty()) [[unlikely]]
            copy(items + first.size(), second.data(), second.size(), item_size);
    }

    [[nodiscard]] std::size_t capacity() const noexcept { return capacity_; }
    [[nodiscard]] Position pushed() const noexcept { return push_.tail(); }
    [[nodiscard]] Position popped() const noexcept { return pop_.tail(); }

    // A lone consumer can pop this many, and a lone producer can push the rest of the capacity.
    [[nodiscard]] std::size_t size() const noexcept {
        const Position from = popped();
        return between(from, pushed());
    }

private:
    static constexpr std::size_t marks_size(std::size_t slots) noexcept {
        return std::max(2 * slots * sizeof(Mark), false_sharing_range);
    }

    [[nodiscard]] std::size_t between(Position from, Position to) const noexcept {
        return std::min(distance(from, to), capacity_);
    }

    static Grant reserve(MixedEnd& end, Access how, Demand demand, const MixedEnd::Other& other) noexcept {
        return how == Access::alone ? end.claim_alone(demand, other) : end.reserve_shared(demand, other);
    }

    // Words are byte arrays, since a caller's buffer may have any alignment.
    template <std::size_t Width>
    static void copy_words(std::byte* to, const std::byte* from, std::size_t bytes) noexcept {
        using Word = std::array<std::byte, Width>;
        copy_items<Word>(reinterpret_cast<Word*>(to), reinterpret_cast<const Word*>(from), bytes / Width);
    }

    // A pointer is stored whole, or the caller's load of it could not be forwarded.
    static void copy(std::byte* to, const std::byte* from, std::size_t bytes, std::size_t item_size) noexcept {
        item_size % 8 == 0 ? copy_words<8>(to, from, bytes) : copy_words<4>(to, from, bytes);
    }

    std::byte* cell(Position position, std::size_t item_size) noexcept {
        return reinterpret_cast<std::byte*>(this) + cells_offset_ + ((position & mask_) * item_size);
    }

    Marks marks(std::size_t row) noexcept {
        return {.row = reinterpret_cast<Mark*>(this + 1) + (row * (mask_ + 1)), .mask = mask_};
    }
    [[nodiscard]] MixedEnd::Other producers() const noexcept { return {.end = push_, .lead = 0}; }
    [[nodiscard]] MixedEnd::Other consumers() const noexcept { return {.end = pop_, .lead = capacity_}; }

    std::size_t mask_;
    std::size_t capacity_;
    std::size_t cells_offset_;
    MixedEnd push_;
    MixedEnd pop_;
};

}  // namespace ringway::detail
