// One receiver's slots. Each comes back to it as a completion, so buffers are freed, and order is restored, without
// touching anything that cores share.
#pragma once

#include <algorithm>
#include <cstring>
#include <numeric>
#include <span>
#include <vector>

#include "counters/drops.hpp"
#include "packet/frame.hpp"

namespace ringway::detail {

// What became of a packet. The values below `removed` are its change:: bits, and those from it on also give the reason.
enum class Outcome : std::uint8_t { unchanged, removed = 4, in_flight = 0xff };

// If not, its mbuf can be sent without reading the descriptor back.
constexpr bool may_have_moved(Outcome passed) noexcept { return (static_cast<unsigned>(passed) & change::any) != 0; }
constexpr bool has_passed(Outcome outcome) noexcept { return outcome < Outcome::removed; }

// A completion is a slot with the outcome in its top bits, plus the reason if the packet was dropped.
inline constexpr unsigned slot_bits = 27;
inline constexpr auto first_removal = static_cast<Slot>(Outcome::removed);
static_assert(first_removal + drop_names.size() <= 32);

constexpr Slot passed_as(Slot slot, std::uint8_t changes) noexcept { return slot | (Slot{changes} << slot_bits); }
// Drop::none stands for filtered.
constexpr Slot removed_for(Slot slot, Drop reason) noexcept {
    return slot | ((first_removal + static_cast<Slot>(reason)) << slot_bits);
}
constexpr Outcome outcome_of(Slot completion) noexcept { return static_cast<Outcome>(completion >> slot_bits); }
constexpr Drop reason_of(Slot completion) noexcept {
    return static_cast<Drop>(std::max(completion >> slot_bits, first_removal) - first_removal);
}
constexpr Slot slot_of(Slot completion) noexcept { return completion & ((1U << slot_bits) - 1); }

// Whether there are some, and each is one more than the last, as is usual where one bucket passes all. Loops over them
// can then use vectors.
inline bool are_consecutive(std::span<const Slot> slots) noexcept {
    if (slots.empty() || slots.back() - slots.front() != slots.size() - 1) return false;
    Slot expected = slots.front();
    Slot differences = 0;
    for (const Slot slot : slots) differences |= slot ^ expected++;
    return differences == 0;
}

// The slots lie in a circle: free, then in flight, then complete, then free again.
class Window {
public:
    // With `ordered`, a packet leaves only after all before it. Otherwise a slow worker holds up no other.
    Window(std::size_t receiver, std::size_t size, bool ordered)
        : circle_(ordered ? 2 * size : size),
          outcomes_(size, ordered ? Outcome::in_flight : Outcome::unchanged),
          buffers_(size),
          lengths_(size),
          mask_(size - 1),
          ordered_(ordered) {
        // In order the circle never changes, so it can be written out twice, and a stretch never has to stop at its
        // end.
        for (auto lap = circle_.begin(); lap != circle_.end(); lap += static_cast<std::ptrdiff_t>(size))
            std::iota(lap, lap + static_cast<std::ptrdiff_t>(size), static_cast<Slot>(receiver * size));
    }

    [[nodiscard]] std::size_t size() const noexcept { return mask_ + 1; }
    [[nodiscard]] std::size_t in_use() const noexcept { return issued_ - freed_; }

    // The next free slots; issue() then takes the first `count`.
    [[nodiscard]] std::span<const Slot> free_slots(std::size_t most) const noexcept {
        return stretch(issued_, std::min(most, size() - in_use()));
    }
    void issue(std::size_t count) noexcept { issued_ += count; }
    // Every slot in use is among its first so many, or has been issued before.
    [[nodiscard]] std::size_t reach() const noexcept { return std::min<std::uint64_t>(issued_, size()); }

    // True if all have passed.
    bool complete(std::span<const Slot> completions) noexcept {
        const std::span<Outcome> outcomes = outcomes_;
        const std::size_t mask = mask_;
        Slot all = 0;
        for (const Slot completion : completions) all |= completion;
        const bool unchanged = outcome_of(all) == Outcome::unchanged;
        if (ordered_ && unchanged && are_consecutive(completions)) {
            std::fill_n(&outcomes[completions.front() & mask], completions.size(), Outcome::unchanged);
        } else if (ordered_ || !unchanged) {
#pragma GCC unroll 4
            for (const Slot completion : completions) outcomes[completion & mask] = outcome_of(completion);
        }
        while (!ordered_ && !completions.empty()) {
            const std::size_t at = complete_ & mask;
            const std::size_t count = std::min(completions.size(), size() - at);
            std::ranges::transform(completions.first(count), &circle_[at], [](Slot one) { return slot_of(one); });
            completions = completions.subspan(count);
            complete_ += count;
        }
        if (!unchanged) unchanged_from_ = ordered_ ? issued_ : complete_;
        return has_passed(outcome_of(all));
    }

    // The oldest slots that may leave; free() then takes the first `count`.
    std::span<const Slot> complete_slots(std::size_t most) noexcept {
        while (ordered_ && complete_ != issued_) {
            const std::size_t from = complete_ & mask_;
            const std::size_t count = std::min<std::size_t>(size() - from, issued_ - complete_);
            const auto* const first_out =
                static_cast<const Outcome*>(std::memchr(&outcomes_[from], static_cast<int>(Outcome::in_flight), count));
            complete_ += first_out != nullptr ? static_cast<std::size_t>(first_out - &outcomes_[from]) : count;
            if (first_out != nullptr) break;
        }
        return stretch(freed_, std::min<std::size_t>(most, complete_ - freed_));
    }

    // If this is true, every complete packet is unchanged.
    [[nodiscard]] bool all_unchanged() const noexcept { return freed_ >= unchanged_from_; }

    void free(std::size_t count) noexcept {
        if (ordered_) {
            const std::size_t to_end = std::min(count, size() - (freed_ & mask_));
            std::fill_n(&outcomes_[freed_ & mask_], to_end, Outcome::in_flight);
            std::fill_n(outcomes_.begin(), count - to_end, Outcome::in_flight);
        } else if (!all_unchanged()) {
            const std::span<Outcome> outcomes = outcomes_;
            const std::size_t mask = mask_;
            for (const Slot slot : stretch(freed_, count)) outcomes[slot & mask] = Outcome::unchanged;
        }
        freed_ += count;
        // A core that runs the stages itself then uses the same few descriptors, which stay in its cache.
        if (freed_ == issued_) issued_ = complete_ = freed_ = unchanged_from_ = 0;
    }

    // By value, so that a loop keeps it in registers.
    struct View {
        const Outcome* outcomes;
        Buffer* buffers;
        std::uint16_t* lengths;
        std::size_t mask;

        [[nodiscard]] Outcome outcome(Slot slot) const noexcept { return outcomes[slot & mask]; }
        [[nodiscard]] Buffer& buffer(Slot slot) const noexcept { return buffers[slot & mask]; }
        // Where all packets come in mbufs: the length that it came with, or 0 if the mbuf has to tell.
        [[nodiscard]] std::uint16_t& length(Slot slot) const noexcept { return lengths[slot & mask]; }
    };
    View view() noexcept { return {outcomes_.data(), buffers_.data(), lengths_.data(), mask_}; }

private:
    [[nodiscard]] std::span<const Slot> stretch(std::uint64_t from, std::size_t count) const noexcept {
        return std::span(circle_).subspan(from & mask_, std::min(count, circle_.size() - (from & mask_)));
    }

    std::vector<Slot> circle_;
    std::vector<Outcome> outcomes_;  // until it completes, a slot has in_flight if they are ordered, else unchanged
    std::vector<Buffer> buffers_;
    std::vector<std::uint16_t> lengths_;
    std::size_t mask_;
    bool ordered_;
    std::uint64_t issued_ = 0;  // freed_ <= complete_ <= issued_ <= freed_ + size()
    std::uint64_t complete_ = 0;
    std::uint64_t freed_ = 0;
    std::uint64_t unchanged_from_ = 0;
};

}  // namespace ringway::detail
