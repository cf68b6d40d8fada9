// The second half of a receiver: takes completions, gives their packets to the outputs, frees their buffers, and
// counts what became of each.
#pragma once

#include <ringway/options.hpp>

#include <array>
#include <atomic>
#include <vector>

#include "counters/drops.hpp"
#include "counters/histogram.hpp"
#include "dispatch/channel.hpp"
#include "dispatch/window.hpp"
#include "lcore/input_order.hpp"
#include "lcore/run_state.hpp"
#include "output/egress.hpp"
#include "route/route_lists.hpp"
#include "route/route_table.hpp"
#include "system/mailbox.hpp"

namespace ringway::detail {

class Completion {
public:
    struct Settings {
        std::size_t receiver;
        std::size_t batch;
        bool ordered;
        bool drops_when_full;
        bool only_mbufs;  // every packet comes in one
    };

    // One for each route, or one if there are none. A reload makes the next generation.
    struct Outputs {
        std::uint64_t generation;
        std::vector<Egress> routes;
    };

    struct RouteCounters {
        Counter delivered;
        Counter dropped;
    };

    // `routes` is null unless there are several.
    Completion(const Settings& settings, RunState& run, InputOrder& order, Channel& ring, Outputs outputs,
               RouteTable* routes);

    Window& window() noexcept { return window_; }
    // After Window::issue().
    void expect(std::size_t count) noexcept { in_flight_ += count; }
    // In its place, for a batch of a shared replay. All of that lies in one chunk, and its slots get no Buffer.
    void expect_shared(std::size_t count, std::uint64_t batch, Chunk& chunk) noexcept;
    // Packets whose completion has not come.
    [[nodiscard]] std::size_t in_flight() const noexcept { return in_flight_; }

    // From this core. Those of other cores come through the ring.
    void complete(std::span<const Slot> completions) noexcept;
    void remove(Slot slot, Drop reason) noexcept;
    // For frames that never got a slot.
    void drop(std::span<const Frame> frames, Drop reason) noexcept;

    // False if it found nothing to do.
    bool step();
    // Passes on what the outlets have gathered. Where the order is shared, flush_soon() waits for a turn.
    void flush();
    void flush_soon();
    // The last flush.
    void drain();
    // That of the last packet to leave.
    [[nodiscard]] std::int64_t clock() const noexcept { return clock_; }

    // The rest is for any thread.
    void replace_outputs(Outputs outputs) { next_outputs_.post(std::make_unique<Outputs>(std::move(outputs))); }
    // Outputs of earlier generations have been flushed, and are offered nothing more.
    [[nodiscard]] std::uint64_t generation() const noexcept {
        return generation_.load(std::memory_order_acquire);  // pairs with the release in take_new_outputs()
    }

    [[nodiscard]] std::uint64_t delivered() const noexcept { return delivered_.value(); }
    [[nodiscard]] std::uint64_t filtered() const noexcept { return filtered_.value(); }
    [[nodiscard]] std::uint64_t dropped(Drop reason) const noexcept {
        return dropped_[static_cast<std::size_t>(reason)].value();
    }
    [[nodiscard]] const RouteCounters& route(std::size_t index) const noexcept { return route_counters_[index]; }
    [[nodiscard]] const Histogram& latency() const noexcept { return latency_; }

private:
    struct SharedBatch {
        std::uint64_t number;
        std::size_t count;
        Chunk* chunk;
    };

    void take_new_outputs();
    bool send();
    bool choose_leaving() noexcept;
    bool forward();
    void forget_changed_headers(std::span<rte_mbuf* const> mbufs) noexcept;
    std::span<rte_mbuf*> sort_out(std::span<rte_mbuf*> mbufs) noexcept;
    void gather() noexcept;
    void gather_for_route() noexcept;
    void count_route() noexcept;
    void count_leaving() noexcept;
    void time_leaving(std::span<const Slot> slots) noexcept;
    void free_shared_batch() noexcept;
    void free_buffers() noexcept;
    void count(Drop reason, std::uint64_t packets = 1) noexcept {
        dropped_[static_cast<std::size_t>(reason)].add(packets);
    }

    Settings settings_;
    RunState* run_;
    InputOrder* order_;
    Channel* ring_;
    RouteTable* routes_;
    Window window_;
    std::vector<Egress> egress_;
    std::size_t in_flight_ = 0;
    std::vector<Slot> popped_;
    std::vector<SharedBatch> batches_;  // oldest first; never grows beyond what was reserved
    bool flush_wanted_ = false;

    // The packets that are with the outputs, which get them route by route.
    std::span<const Slot> leaving_;
    std::size_t route_ = 0;
    std::optional<std::size_t> offered_;  // to that route, once they are gathered
    Region tx_memory_;
    std::vector<std::uint64_t> wanted_by_;  // for each of them, the routes that it passed
    RouteLists lists_;
    std::size_t wanted_ = 0;  // by any route
    std::vector<Loss> losses_;
    std::size_t losses_counted_ = 0;
    Buffer no_buffer_;
    std::vector<rte_mbuf*> to_forward_;
    std::vector<rte_mbuf*> to_free_;

    std::int64_t clock_ = 0;
    Mailbox<Outputs> next_outputs_;
    std::atomic<std::uint64_t> generation_;
    Counter delivered_;
    Counter filtered_;
    std::array<Counter, drop_names.size()> dropped_;
    std::vector<RouteCounters> route_counters_;
    Histogram latency_;
};

}  // namespace ringway::detail
