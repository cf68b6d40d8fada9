// The packets that are under way. Each has a place in one table, and a ticket that names the place.
// Whoever holds the ticket owns the descriptor and the bytes. Every ticket comes home to its RX core, so
// buffers are freed, and order is restored, without touching anything that cores share.
#pragma once

#include <ringway/detail/descriptor.hpp>
#include <ringway/queues/detail/platform.hpp>

#include <algorithm>
#include <bit>
#include <memory>
#include <numeric>
#include <span>
#include <vector>

#include "counters/drops.hpp"
#include "packet/frame.hpp"
#include "system/region.hpp"

namespace ringway::detail {

// What became of a packet that is home. The RX core can send an `unchanged` mbuf without reading its descriptor back.
enum class Outcome : std::uint8_t { unchanged, changed, removed, under_way };

// On its way home a ticket has the outcome in its top bits, plus the reason if the packet was dropped.
inline constexpr unsigned ticket_bits = 27;
inline constexpr auto first_removal = static_cast<Slot>(Outcome::removed);
static_assert(first_removal + drop_names.size() <= 32);

constexpr Slot passed_as(Slot ticket, bool changed) noexcept { return ticket | (Slot{changed} << ticket_bits); }
constexpr Slot removed_for(Slot ticket, Drop reason) noexcept {
    return ticket | ((first_removal + static_cast<Slot>(reason)) << ticket_bits);
}
constexpr Outcome outcome_of(Slot returned) noexcept {
    return static_cast<Outcome>(std::min(returned >> ticket_bits, first_removal));
}
constexpr Drop reason_of(Slot returned) noexcept {
    return static_cast<Drop>(std::max(returned >> ticket_bits, first_removal) - first_removal);
}
constexpr Slot bare(Slot returned) noexcept { return returned & ((1U << ticket_bits) - 1); }

class PacketTable {
public:
    // `window` places, a power of two, for each RX core.
    PacketTable(std::size_t rx_cores, std::size_t window, NumaNode node)
        : memory_(rx_cores * window * sizeof(Descriptor), node),
          descriptors_(memory_.as<Descriptor>().data()),
          annexes_(rx_cores * window),
          window_bits_(static_cast<unsigned>(std::countr_zero(window))) {}

    // Workers have read these lines since they were last written, and between distant cores taking them back one by
    // one costs as much as parsing. So descriptors are drafted in the RX core's own cache, and copied here together.
    void fill(std::span<const Slot> tickets, std::span<const Descriptor> drafts) noexcept {
        if (tickets.size() >= 16 && are_consecutive(tickets)) {
            return overwrite_lines(reinterpret_cast<std::byte*>(&descriptor(tickets.front())),
                                   std::as_bytes(drafts).data(), drafts.size_bytes());
        }
        for (const Slot ticket : tickets) prefetch_for_write(descriptor(ticket));
        for (std::size_t i = 0; i < tickets.size(); ++i) descriptor(tickets[i]) = drafts[i];
    }

    Descriptor& descriptor(Slot ticket) noexcept { return descriptors_[ticket]; }
    Annex& annex(Slot ticket) noexcept { return annexes_[ticket]; }
    [[nodiscard]] std::size_t home_of(Slot ticket) const noexcept { return ticket >> window_bits_; }
    [[nodiscard]] std::size_t window() const noexcept { return std::size_t{1} << window_bits_; }

private:
    static bool are_consecutive(std::span<const Slot> tickets) noexcept {
        Slot expected = tickets.front();
        Slot differences = 0;
        for (const Slot ticket : tickets) differences |= ticket ^ expected++;
        return differences == 0;
    }

    Region memory_;
    Descriptor* descriptors_;
    std::vector<Annex> annexes_;
    unsigned window_bits_;
};

// One RX core's tickets, in a circle: free, then under way, then home, then free again.
class Window {
public:
    // With `ordered`, a packet is home only when all before it are. Otherwise a slow worker holds up no other.
    Window(std::size_t rx_core, std::size_t size, bool ordered)
        : circle_(size), outcomes_(size, Outcome::under_way), buffers_(size), mask_(size - 1), ordered_(ordered) {
        std::iota(circle_.begin(), circle_.end(), static_cast<Slot>(rx_core * size));
    }

    [[nodiscard]] std::size_t under_way() const noexcept { return issued_ - freed_; }

    // The next free tickets, fewer where the circle wraps; issue() then takes the first `count`.
    [[nodiscard]] std::span<const Slot> free_tickets(std::size_t most) const noexcept {
        return stretch(issued_, std::min(most, circle_.size() - under_way()));
    }
    void issue(std::size_t count) noexcept { issued_ += count; }

    void come_home(Slot ticket, Outcome outcome) noexcept {
        outcomes_[ticket & mask_] = outcome;
        if (!ordered_) circle_[home_++ & mask_] = ticket;
    }

    // The oldest tickets that are home; free() then takes the first `count`.
    std::span<const Slot> home_tickets(std::size_t most) noexcept {
        if (ordered_) {
            // In order the circle never changes, so a position's ticket has that position's outcome.
            const std::span<const Outcome> out = std::span(outcomes_).subspan(home_ & mask_);
            const auto away = out.first(std::min<std::size_t>(out.size(), issued_ - home_));
            home_ += static_cast<std::size_t>(std::ranges::find(away, Outcome::under_way) - away.begin());
        }
        return stretch(freed_, std::min<std::size_t>(most, home_ - freed_));
    }

    void free(std::size_t count) noexcept {
        if (ordered_) std::fill_n(&outcomes_[freed_ & mask_], count, Outcome::under_way);
        freed_ += count;
    }

    [[nodiscard]] Outcome outcome(Slot ticket) const noexcept { return outcomes_[ticket & mask_]; }
    Buffer& buffer(Slot ticket) noexcept { return buffers_[ticket & mask_]; }

private:
    [[nodiscard]] std::span<const Slot> stretch(std::uint64_t from, std::size_t count) const noexcept {
        return std::span(circle_).subspan(from & mask_, std::min(count, circle_.size() - (from & mask_)));
    }

    std::vector<Slot> circle_;
    std::vector<Outcome> outcomes_;
    std::vector<Buffer> buffers_;
    std::size_t mask_;
    bool ordered_;
    std::uint64_t issued_ = 0;  // freed_ <= home_ <= issued_ <= freed_ + size
    std::uint64_t home_ = 0;
    std::uint64_t freed_ = 0;
};

}  // namespace ringway::detail
