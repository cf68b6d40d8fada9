// One producer's TX buffers, one for each ring that it feeds. It sorts slots into them and pushes each in bursts.
#pragma once

#include <ringway/options.hpp>
#include <ringway/queues/wait.hpp>

#include <algorithm>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "dispatch/channel.hpp"
#include "dispatch/ownership.hpp"

namespace ringway::detail {

// A ring, and whom to wake for it.
struct Destination {
    Channel* channel;
    std::span<Doorbell> bells;             // of the cores that pop from it
    const Ownership* ownership = nullptr;  // if given, `bells` has every core's, and only the owner's is rung
};

// It never waits. The core adds up to `most_slots`, then calls flush() until has_backlog() is false.
class Dispatcher {
    struct TxBuffer;

public:
    Dispatcher(const std::vector<Destination>& destinations, std::size_t lane, std::size_t burst,
               std::size_t most_slots, Wait wait)
        : buffers_(destinations.size()),
          memory_(std::max<std::size_t>(destinations.size(), 1) * (most_slots + padding) * sizeof(Slot)),
          lane_(lane),
          burst_(burst),
          rings_bells_(may_sleep(wait)) {
        for (std::size_t i = 0; i < buffers_.size(); ++i) {
            buffers_[i].to = destinations[i];
            buffers_[i].start = &memory_.as<Slot>()[i * (most_slots + padding)];
            buffers_[i].clear();
        }
    }

    [[nodiscard]] std::size_t rings() const noexcept { return buffers_.size(); }

    // By value, so that a loop keeps it in a register.
    struct Adder {
        TxBuffer* buffers;

        void add(std::size_t ring, Slot slot) const noexcept { *buffers[ring].end++ = slot; }
    };
    Adder adder() noexcept { return {buffers_.data()}; }
    void add(std::size_t ring, Slot slot) noexcept { adder().add(ring, slot); }

    void add_all(std::size_t ring, std::span<const Slot> slots) noexcept {
        buffers_[ring].end = std::ranges::copy(slots, buffers_[ring].end).out;
    }

    // What has been added for that ring and not pushed. The caller may deal with it instead, and then forget() it.
    [[nodiscard]] std::span<const Slot> waiting(std::size_t ring) const noexcept {
        return {buffers_[ring].next, buffers_[ring].end};
    }
    void forget(std::size_t ring) noexcept { buffers_[ring].clear(); }

    // Pushes what fits, however little that is. True if anything moved.
    bool flush() {
        bool moved = false;
        backlog_ = false;
        for (TxBuffer& buffer : buffers_) {
            buffer.needs_bell = push(buffer);
            moved = moved || buffer.needs_bell;
            backlog_ = backlog_ || buffer.next != buffer.end;
        }
        if (moved && rings_bells_) ring_bells();
        return moved;
    }

    [[nodiscard]] bool has_backlog() const noexcept { return backlog_; }

    // Hands each slot that did not fit to `lose`.
    template <class Lose>
    void discard_backlog(Lose lose) {
        for (TxBuffer& buffer : buffers_) {
            for (const Slot slot : std::span(buffer.next, buffer.end)) lose(slot);
            buffer.clear();
        }
        backlog_ = false;
    }

    // How often it found that ring full.
    [[nodiscard]] std::uint64_t stalls(std::size_t ring) const noexcept { return buffers_[ring].stalls.value(); }

private:
    // Keeps the buffers' starts out of each other's cache sets.
    static constexpr std::size_t padding = 48;

    struct alignas(cache_line) TxBuffer {
        Slot* end = nullptr;
        Slot* next = nullptr;  // the first that is not pushed yet
        Slot* start = nullptr;
        Destination to{};
        bool stalled = false;
        bool needs_bell = false;
        Counter stalls;

        void clear() noexcept {
            next = end = start;
            stalled = false;
        }
    };

    bool push(TxBuffer& buffer) const {
        const Slot* const first = buffer.next;
        while (buffer.next != buffer.end) {
            const std::size_t wanted = std::min(burst_, static_cast<std::size_t>(buffer.end - buffer.next));
            const std::size_t count = buffer.to.channel->push(lane_, {buffer.next, wanted});
            buffer.next += count;
            if (count < wanted) {
                if (!std::exchange(buffer.stalled, true)) buffer.stalls.add();
                return buffer.next != first;
            }
        }
        const bool moved = buffer.next != first;
        buffer.clear();
        return moved;
    }

    void ring_bells() noexcept {
        full_fence();
        for (const TxBuffer& buffer : buffers_) {
            if (!buffer.needs_bell) continue;
            const Destination& to = buffer.to;
            for (Doorbell& bell : to.ownership != nullptr ? to.bells.subspan(to.ownership->owner(), 1) : to.bells)
                bell.ring_after_fence();
        }
    }

    std::vector<TxBuffer> buffers_;
    Region memory_;
    std::size_t lane_;
    std::size_t burst_;
    bool rings_bells_;
    bool backlog_ = false;
};

}  // namespace ringway::detail
