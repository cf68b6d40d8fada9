// Sorts one core's tickets into piles, one for each ring, and pushes each pile in bursts.
#pragma once

#include <ringway/options.hpp>
#include <ringway/queues/wait.hpp>

#include <algorithm>
#include <span>
#include <utility>
#include <vector>

#include "dispatch/channel.hpp"

namespace ringway::detail {

// A ring, and the doorbells of the cores that pop from it.
struct Destination {
    Channel* channel;
    std::span<Doorbell> bells;
};

// It never waits. The core adds up to `most_tickets`, then calls flush() until has_backlog() is false.
class Dealer {
public:
    Dealer(const std::vector<Destination>& destinations, std::size_t producer, std::size_t burst,
           std::size_t most_tickets, Wait wait)
        : piles_(destinations.size()),
          tickets_(destinations.size() * most_tickets),
          producer_(producer),
          burst_(burst),
          rings_bells_(may_sleep(wait)) {
        for (std::size_t i = 0; i < piles_.size(); ++i) {
            piles_[i].to = destinations[i];
            piles_[i].start = piles_[i].next = piles_[i].end = &tickets_[i * most_tickets];
        }
    }

    [[nodiscard]] std::size_t piles() const noexcept { return piles_.size(); }
    void add(std::size_t pile, Slot ticket) noexcept { *piles_[pile].end++ = ticket; }

    void add_all(std::size_t pile, std::span<const Slot> tickets) noexcept {
        piles_[pile].end = std::ranges::copy(tickets, piles_[pile].end).out;
    }

    // Pushes what fits, however little that is. True if anything moved.
    bool flush() {
        bool moved = false;
        backlog_ = false;
        for (Pile& pile : piles_) {
            pile.needs_bell = push(pile);
            moved = moved || pile.needs_bell;
            backlog_ = backlog_ || pile.next != pile.end;
        }
        if (moved && rings_bells_) ring_bells();
        return moved;
    }

    [[nodiscard]] bool has_backlog() const noexcept { return backlog_; }

    // Hands each ticket that did not fit to `lose`.
    template <class Lose>
    void discard_backlog(Lose lose) {
        for (Pile& pile : piles_) {
            for (const Slot ticket : std::span(pile.next, pile.end)) lose(ticket);
            pile.clear();
        }
        backlog_ = false;
    }

    // How often a pile found its ring full.
    [[nodiscard]] std::uint64_t stalls(std::size_t pile) const noexcept { return piles_[pile].stalls.value(); }

private:
    struct alignas(cache_line) Pile {
        Destination to{};
        Slot* start = nullptr;
        Slot* next = nullptr;  // the first that is not pushed yet
        Slot* end = nullptr;
        bool stalled = false;
        bool needs_bell = false;
        Counter stalls;

        void clear() noexcept {
            next = end = start;
            stalled = false;
        }
    };

    bool push(Pile& pile) const {
        const Slot* const first = pile.next;
        while (pile.next != pile.end) {
            const std::size_t wanted = std::min(burst_, static_cast<std::size_t>(pile.end - pile.next));
            const std::size_t count = pile.to.channel->push(producer_, {pile.next, wanted});
            pile.next += count;
            if (count < wanted) {
                if (!std::exchange(pile.stalled, true)) pile.stalls.add();
                return pile.next != first;
            }
        }
        const bool moved = pile.next != first;
        pile.clear();
        return moved;
    }

    void ring_bells() noexcept {
        full_fence();
        for (const Pile& pile : piles_) {
            if (!pile.needs_bell) continue;
            for (Doorbell& bell : pile.to.bells) bell.ring_after_fence();
        }
    }

    std::vector<Pile> piles_;
    std::vector<Slot> tickets_;
    std::size_t producer_;
    std::size_t burst_;
    bool rings_bells_;
    bool backlog_ = false;
};

}  // namespace ringway::detail
