#include "lcore/completion.hpp"

#include <utility>

#include "port/dpdk/mbuf_frame.hpp"

namespace ringway::detail {
namespace {

// Leaves the first loss of each packet.
void drop_repeats(std::vector<Loss>& losses, std::size_t from) noexcept {
    const auto some = std::ranges::subrange(losses.begin() + static_cast<std::ptrdiff_t>(from), losses.end());
    if (!std::ranges::is_sorted(some, {}, &Loss::index)) std::ranges::sort(some, {}, &Loss::index);
    losses.erase(std::ranges::unique(some, {}, &Loss::index).begin(), losses.end());
}

}  // namespace

Completion::Completion(const Settings& settings, RunState& run, InputOrder& order, Channel& ring, Outputs outputs,
                       RouteTable* routes)
    : settings_(settings),
      run_(&run),
      order_(&order),
      ring_(&ring),
      routes_(routes),
      window_(settings.receiver, run.table.window(), settings.ordered),
      egress_(std::move(outputs.routes)),
      popped_(settings.batch),
      tx_memory_(2 * settings.batch * sizeof(TxPacket)),
      wanted_by_(routes != nullptr ? settings.batch : 0),
      lists_(routes != nullptr ? egress_.size() : 0, settings.batch),
      to_forward_(settings.batch),
      to_free_(settings.batch),
      generation_(outputs.generation),
      route_counters_(egress_.size()) {
    batches_.reserve(order.shared ? window_.size() : 0);
    losses_.reserve(2 * settings.batch);
}

void Completion::expect_shared(std::size_t count, std::uint64_t batch, Chunk& chunk) noexcept {
    expect(count);
    chunk.packets_out += static_cast<std::uint32_t>(count);
    batches_.push_back({batch, count, &chunk});
}

void Completion::complete(std::span<const Slot> completions) noexcept {
    in_flight_ -= completions.size();
    if (window_.complete(completions)) return;
    std::uint32_t filtered = 0;
    std::uint32_t dropped = 0;
    for (const Slot completion : completions) {
        filtered += completion >> slot_bits == first_removal ? 1 : 0;
        dropped += completion >> slot_bits > first_removal ? 1 : 0;
    }
    filtered_.add(filtered);
    for (const Slot completion : completions.first(dropped != 0 ? completions.size() : 0)) {
        if (reason_of(completion) != Drop::none) count(reason_of(completion));
    }
}

void Completion::remove(Slot slot, Drop reason) noexcept {
    const Slot completion = removed_for(slot, reason);
    complete({&completion, 1});
}

void Completion::drop(std::span<const Frame> frames, Drop reason) noexcept {
    std::size_t mbufs = 0;
    for (const Frame& frame : frames) {
        if (frame.buffer.mbuf != nullptr) to_free_[mbufs++] = frame.buffer.mbuf;
    }
    free_mbufs(std::span(to_free_).first(mbufs));
    count(reason, frames.size());
}

bool Completion::step() {
    if (leaving_.empty()) take_new_outputs();
    // More than a step receives, or what has piled up during a hitch would stay for as long as the input keeps up.
    bool worked = false;
    for (int round = 0; round < 2 && window_.in_use() != 0; ++round) {
        const std::size_t count = in_flight_ != 0 ? ring_->pop(popped_) : 0;
        if (count != 0) complete(std::span(popped_).first(count));
        worked = send() || count != 0 || worked;
        if (count < popped_.size()) break;
    }
    return worked;
}

void Completion::take_new_outputs() {
    const std::unique_ptr<Outputs> next = next_outputs_.take();
    if (!next) [[likely]]
        return;
    drain();
    egress_ = std::move(next->routes);
    generation_.store(next->generation, std::memory_order_release);  // pairs with the acquire in generation()
}

void Completion::flush() {
    for (Egress& egress : egress_) egress.flush();
}

void Completion::drain() {
    flush();
    for (Egress& egress : egress_) egress.drain();
}

void Completion::flush_soon() {
    flush_wanted_ = order_->shared;
    if (!flush_wanted_) flush();
}

bool Completion::send() {
    bool moved = leaving_.empty();
    if (moved && !choose_leaving()) return false;
    if (moved && forward()) return true;
    for (; route_ < egress_.size(); ++route_) {
        if (!offered_) routes_ != nullptr ? gather_for_route() : gather();
        const Egress::Progress progress = egress_[route_].advance(settings_.drops_when_full, losses_);
        moved = moved || progress != Egress::Progress::none;
        if (progress != Egress::Progress::done) break;
        count_route();
    }
    const bool done = route_ == egress_.size();
    if (done) clock_ = run_->table.descriptor(leaving_.back()).clock;
    if (done && order_->shared) {
        if (std::exchange(flush_wanted_, false)) flush();
        run_->publish_clock(order_->index, clock_);
        order_->pass(order_->egress, batches_.front().number);
    }
    for (Egress& egress : egress_) egress.encode();
    if (done) {
        count_leaving();
        order_->shared ? free_shared_batch() : free_buffers();
        window_.free(std::exchange(leaving_, {}).size());
    }
    return moved;
}

bool Completion::choose_leaving() noexcept {
    if (order_->shared) {
        // A whole batch at once, so that the turn is short.
        const SharedBatch& batch = batches_.front();
        if (window_.complete_slots(batch.count).size() < batch.count || !order_->egress.has_come(batch.number))
            return false;
    }
    leaving_ = window_.complete_slots(order_->shared ? batches_.front().count : settings_.batch);
    route_ = 0;
    if (routes_ == nullptr) return !leaving_.empty();

    const Window::View window = window_.view();
    const std::span<const Slot> leaving = leaving_;
    lists_.clear();
    std::size_t wanted = 0;
    for (std::uint32_t i = 0; i < leaving.size(); ++i) {
        const RouteTable::Marks marks = routes_->marks(leaving[i]);
        const std::uint64_t routes = marks.passed & (0 - std::uint64_t{has_passed(window.outcome(leaving[i]))});
        wanted_by_[i] = routes;
        wanted += routes != 0 ? 1 : 0;
        lists_.add(routes, i);
        if (marks.lost != Drop::none && routes != 0) losses_.push_back({i, marks.lost});
    }
    wanted_ = wanted;
    losses_counted_ = losses_.size();
    return !leaving_.empty();
}

// The short way from port to port: the mbufs themselves go to the one output, with no TxPacket made for them. From the
// first packet that needs more, or finds no room, the rest are left for the long way. True if none is.
bool Completion::forward() {
    if (!settings_.only_mbufs || routes_ != nullptr || !egress_[0].forwards()) return false;
    const Window::View window = window_.view();
    const std::span<const Slot> leaving = leaving_;
    std::span<rte_mbuf*> mbufs = std::span(to_forward_).first(leaving.size());
    __builtin_prefetch(&run_->table.descriptor(leaving.back()).clock);
    std::uint8_t outcomes = 0;
    if (!window_.all_unchanged()) {
#pragma GCC unroll 4
        for (const Slot slot : leaving) outcomes |= static_cast<std::uint8_t>(window.outcome(slot));
    }
    const auto worst = static_cast<Outcome>(outcomes);
    std::span<const std::uint16_t> lengths;
    if (has_passed(worst) && !may_have_moved(worst) && are_consecutive(leaving)) {
        std::ranges::transform(std::span(&window.buffer(leaving.front()), leaving.size()), mbufs.begin(),
                               &Buffer::mbuf);
        lengths = {&window.length(leaving.front()), leaving.size()};
        if (worst != Outcome::unchanged) forget_changed_headers(mbufs);
    } else {
#pragma GCC unroll 4
        for (std::size_t i = 0; i < leaving.size(); ++i) mbufs[i] = window.buffer(leaving[i]).mbuf;
        if (worst != Outcome::unchanged) mbufs = sort_out(mbufs);
    }
    const std::size_t sent = mbufs.empty() ? 0 : egress_[0].forward(mbufs, lengths);
    if (sent == 0) return false;

    std::size_t done = has_passed(worst) ? sent : 0;
    for (std::size_t left = sent - done; left != 0; ++done) left -= has_passed(window.outcome(leaving[done])) ? 1 : 0;
    free_mbufs(std::span(to_free_).first(done - sent));
    clock_ = run_->table.descriptor(leaving[done - 1]).clock;
    route_counters_[0].delivered.add(sent);
    delivered_.add(sent);
    time_leaving(leaving.first(done));
    window_.free(done);
    leaving_ = leaving.subspan(done);
    return leaving_.empty();
}

// For the leaving packets' mbufs, if all have passed in place.
void Completion::forget_changed_headers(std::span<rte_mbuf* const> mbufs) noexcept {
    const Window::View window = window_.view();
    const Slot* const leaving = leaving_.data();
    for (std::size_t i = 0; i < mbufs.size(); ++i) {
        if (window.outcome(leaving[i]) != Outcome::unchanged) forget_headers(*mbufs[i]);
    }
}

// Of the leaving packets' mbufs, returns those to send, up to the first that cannot hold its packet as it now is. Those
// of removed packets go to to_free_.
std::span<rte_mbuf*> Completion::sort_out(std::span<rte_mbuf*> mbufs) noexcept {
    const Window::View window = window_.view();
    const Descriptor* const descriptors = run_->table.view().descriptors;
    const std::span<const Slot> leaving = leaving_;
    for (const Slot slot : leaving) {
        const Outcome outcome = window.outcome(slot);
        if (has_passed(outcome) && may_have_moved(outcome)) __builtin_prefetch(&descriptors[slot].data);
    }
    std::size_t kept = 0;
    for (std::size_t i = 0; i < leaving.size(); ++i) {
        const Outcome outcome = window.outcome(leaving[i]);
        rte_mbuf* const mbuf = mbufs[i];
        if (outcome != Outcome::unchanged && has_passed(outcome)) {
            if (may_have_moved(outcome) && !refit_mbuf(*mbuf, descriptors[leaving[i]])) break;
            forget_headers(*mbuf);
        }
        mbufs[kept] = to_free_[i - kept] = mbuf;
        kept += has_passed(outcome) ? 1 : 0;
    }
    return mbufs.first(kept);
}

// Without a branch: what a filter keeps is often as good as random.
void Completion::gather() noexcept {
    const Window::View window = window_.view();
    const std::span<const Slot> leaving = leaving_;
    std::size_t kept = 0;
    if (!egress_[0].has_outputs()) {
        const auto passed = [window](Slot slot) { return has_passed(window.outcome(slot)); };
        offered_ = window_.all_unchanged() ? leaving.size() : std::ranges::count_if(leaving, passed);
        return;
    }
    const Descriptor* const descriptors = run_->table.view().descriptors;
    const std::span<TxPacket> packets = tx_memory_.as<TxPacket>();
    for (std::uint32_t i = 0; i < leaving.size(); ++i) {
        const Slot slot = leaving[i];
        const Outcome outcome = window.outcome(slot);
        packets[kept] = {.packet = &descriptors[slot],
                         .buffer = &window.buffer(slot),
                         .changed = outcome != Outcome::unchanged,
                         .index = i};
        kept += has_passed(outcome) ? 1 : 0;
    }
    offered_ = kept;
    egress_[0].begin(packets.first(kept), packets.subspan(settings_.batch));
}

void Completion::gather_for_route() noexcept {
    const Window::View window = window_.view();
    const std::span<TxPacket> packets = tx_memory_.as<TxPacket>();
    const std::size_t route = route_;
    const std::span<const RouteLists::Place> places = lists_.of(route);
    offered_ = places.size();
    if (!egress_[route].has_outputs()) return;

    const Descriptor* const common = run_->table.view().descriptors;
    const Descriptor* const own = routes_->descriptors(route) != nullptr ? routes_->descriptors(route) : common;
    std::size_t kept = 0;
    for (const std::uint32_t i : places) {
        const Slot slot = leaving_[i];
        const Descriptor& packet = (routes_->marks(slot).shared ? own : common)[slot];
        // A port may keep the mbuf only if no later route needs it.
        packets[kept++] = {.packet = &packet,
                           .buffer = wanted_by_[i] >> route == 1 ? &window.buffer(slot) : &no_buffer_,
                           .changed = (packet.flags & flag::changed) != 0,
                           .index = i};
    }
    egress_[route].begin(packets.first(kept), packets.subspan(settings_.batch));
}

void Completion::count_route() noexcept {
    drop_repeats(losses_, losses_counted_);
    const std::size_t lost = losses_.size() - losses_counted_;
    route_counters_[route_].delivered.add(*offered_ - lost);
    route_counters_[route_].dropped.add(lost);
    if (routes_ == nullptr) delivered_.add(*offered_ - lost);
    if (lost != 0) drop_repeats(losses_, 0);
    losses_counted_ = losses_.size();
    offered_.reset();
}

// A packet counts once: as dropped if any route lost it.
void Completion::count_leaving() noexcept {
    if (routes_ != nullptr) delivered_.add(wanted_ - losses_.size());
    for (const Loss& loss : losses_) count(loss.reason);
    losses_.clear();
    losses_counted_ = 0;
    time_leaving(leaving_);
}

void Completion::time_leaving(std::span<const Slot> slots) noexcept {
    // Packets that lie side by side mostly came together, so one stands for its neighbours.
    constexpr std::size_t stride = 64;
    const Clock::rep now = Clock::now().time_since_epoch().count();
    for (std::size_t i = 0; i < slots.size(); i += stride) {
        const std::size_t weight = std::min(stride, slots.size() - i);
        latency_.add(static_cast<std::uint64_t>(now - run_->table.received_at(slots[i + (weight / 2)])), weight);
    }
}

void Completion::free_shared_batch() noexcept {
    batches_.front().chunk->packets_out -= static_cast<std::uint32_t>(batches_.front().count);
    batches_.erase(batches_.begin());
}

void Completion::free_buffers() noexcept {
    const Window::View window = window_.view();
    const std::span<rte_mbuf*> to_free = to_free_;
    ChunkReferences references;
    std::size_t mbufs = 0;
    for (const Slot slot : leaving_) {
        const Buffer buffer = window.buffer(slot);
        references.release(buffer.chunk);
        to_free[mbufs] = buffer.mbuf;
        mbufs += buffer.mbuf != nullptr ? 1 : 0;
    }
    free_mbufs(to_free.first(mbufs));
}

}  // namespace ringway::detail
