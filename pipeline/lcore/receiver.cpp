#include "lcore/receiver.hpp"

namespace ringway::detail {

using namespace std::chrono_literals;

Receiver::Receiver(const Settings& settings, const Wiring& wiring, RunState& run)
    : settings_(settings),
      run_(&run),
      order_(wiring.order),
      completion_(wiring.completion),
      worker_(wiring.worker),
      own_bucket_(wiring.own_bucket),
      deferred_(wiring.deferred),
      runs_in_turn_(wiring.runs_in_turn),
      turn_policy_(order_->receivers, settings.restless),
      inputs_(wiring.inputs),
      awaited_(inputs_.size()),
      frame_memory_(settings.batch * sizeof(Frame)),
      mbufs_(MbufInput::are_all(inputs_) ? std::optional(MbufBurst{}) : std::nullopt),
      parser_(*settings.parser, settings.batch),
      // Receivers that take turns are one producer, whose order the ring keeps.
      dispatcher_(wiring.buckets, order_->shared ? 0 : settings.index, settings.burst, settings.batch, settings.wait),
      screened_(settings.batch),
      flushes_when_slow_(std::ranges::any_of(inputs_, &Input::may_pause)) {
    if (settings.mode == Mode::by_load)
        policy_.emplace(own_bucket_->cost, wiring.workers_bucket->cost, deferred_ != nullptr);
}

bool Receiver::step(Clock::time_point now, bool may_receive) {
    if (now - last_housekeeping_ >= 1ms) keep_house(now);
    const bool worked = completion_->step();
    if (phase_ != Phase::none) return advance() || worked || (may_receive && read_ahead());
    receiving_ = receiving_ && !should_stop(now);
    if (!receiving_) return wind_down(now) || worked;
    if (!may_receive && !inputs_.front()->holds_up_others()) return worked;
    return receive(now) || worked;
}

// Blocks differ in their work, so a reader that has parsed one often has to wait for the one before.
bool Receiver::read_ahead() {
    // Without room for it, the block would hold up the others.
    if (phase_ != Phase::parsed || completion_->window().free_slots(settings_.batch).size() < settings_.batch)
        return false;
    const Clock::time_point began = begin_reading();
    if (!inputs_.front()->read_ahead()) return false;
    end_reading(began);
    return true;
}

// Only TurnPolicy needs the time.
Clock::time_point Receiver::begin_reading() const noexcept {
    return runs_in_turn_.empty() ? Clock::time_point() : Clock::now();
}

void Receiver::end_reading(Clock::time_point began) noexcept {
    if (!runs_in_turn_.empty()) reading_ += Clock::now() - began;
}

bool Receiver::should_stop(Clock::time_point now) noexcept {
    if (!began_) began_ = now;
    if (settings_.duration && now - *began_ >= *settings_.duration) run_->control.stop();
    if (!run_->control.stopping()) return std::ranges::all_of(inputs_, &Input::ended);
    if (!settings_.live) return true;
    // What a port had received before the stop is still to be read. The kernel hands it over a tick late.
    if (!stop_seen_) stop_seen_ = last_packet_ = now;
    return now - last_packet_ > 15ms || now - *stop_seen_ > 40ms;
}

bool Receiver::wind_down(Clock::time_point now) {
    if (!std::exchange(inputs_stopped_, true)) std::ranges::for_each(inputs_, &Input::stop);
    const bool may_take_more = settings_.quota == nullptr || !settings_.quota->used_up();
    if (may_take_more && std::ranges::any_of(inputs_, &Input::holds_packets)) return receive(now);
    if (completion_->window().in_use() != 0) return false;
    if (order_->leave()) {
        completion_->drain();
        run_->publish_clock(order_->index, order_->clock.now());
        run_->end_clock(order_->index);
    }
    run_->receiver_ended();
    ended_ = true;
    return true;
}

bool Receiver::receive(Clock::time_point now) {
    Window& window = completion_->window();
    const std::span<const Slot> slots = window.free_slots(settings_.batch);
    if (order_->shared ? slots.size() < settings_.batch : slots.empty() && !settings_.drops_when_full) return false;
    if (deferred_ != nullptr && handed_off_ && drained_inputs_ == 0) deferred_->expect(slots);
    const Clock::time_point began = begin_reading();
    const std::size_t count = poll_inputs(slots.empty() ? settings_.batch : slots.size());
    if (settings_.drops_when_full) {
        const bool alone = settings_.mode == Mode::own_core;
        run_->congested[settings_.index].set(alone ? drained_inputs_ == 0 : window.in_use() > window.size() / 4);
    }
    if (count == 0) return false;
    last_packet_ = now;
    packets_.add(count);

    if (slots.empty()) {
        drop_received();
        return true;
    }
    window.issue(count);
    run_->table.prepare(settings_.index, window.reach());
    order_->shared ? completion_->expect_shared(count, batch_number_, *frames_.front().buffer.chunk)
                   : completion_->expect(count);
    deferred_ != nullptr ? admit_deferring(slots.first(count), now) : admit(slots.first(count), now);
    end_reading(began);
    advance();
    return true;
}

// Takes the inputs in turn, until one has something.
std::size_t Receiver::poll_inputs(std::size_t most) {
    if (settings_.quota != nullptr) most = settings_.quota->claim(most);
    std::size_t count = 0;
    try {
        for (std::size_t left = inputs_.size(); left != 0 && count == 0 && most != 0; --left) {
            Input& input = *inputs_[next_input_];
            if (++next_input_ == inputs_.size()) next_input_ = 0;
            count = poll(input, most);
            batch_number_ = input.batch_number();
            drained_inputs_ = count < most ? drained_inputs_ + 1 : 0;
        }
    } catch (...) {
        run_->control.report_and_stop(current_error());
        receiving_ = false;
    }
    if (settings_.quota != nullptr && settings_.quota->settle(most, count)) receiving_ = false;
    return count;
}

std::size_t Receiver::poll(Input& input, std::size_t most) {
    if (mbufs_) return (*mbufs_ = static_cast<MbufInput&>(input).receive_mbufs(most)).size();
    const std::span<Frame> room = frame_memory_.as<Frame>().first(most);
    return (frames_ = room.first(input.receive(room))).size();
}

void Receiver::drop_received() noexcept {
    if (mbufs_) {
        describe_mbufs(*mbufs_, frame_memory_.as<Frame>());
        frames_ = frame_memory_.as<Frame>().first(mbufs_->size());
    }
    for (const Frame& frame : frames_) bytes_.add(frame.wire_length);
    completion_->drop(frames_, Drop::window_full);
}

bool Receiver::workers_have_enough() const noexcept {
    const std::size_t in_hand = phase_ == Phase::parsed ? batch_.slots.size() : 0;
    return completion_->in_flight() - std::min(in_hand, completion_->in_flight()) >= settings_.enough_in_flight;
}

Receiver::Leisure Receiver::leisure() const noexcept {
    // One that has to wait for room is not polling anyway.
    const bool would_wait = !settings_.drops_when_full &&
                            (dispatcher_.has_backlog() || completion_->in_flight() >= 2 * settings_.enough_in_flight);
    if (!settings_.real_time || !receiving_ || would_wait) return Leisure::unlimited;
    return drained_inputs_ >= inputs_.size() ? Leisure::slice : Leisure::none;
}

void Receiver::keep_house(Clock::time_point now) {
    const auto period = [](Clock::time_point time) { return time.time_since_epoch() / 50ms; };
    // A drain may be cut short, so what has completed by then goes out as it does from a slow input.
    const bool may_be_slow = flushes_when_slow_ || run_->control.interrupted();
    if (may_be_slow && period(now) != period(last_housekeeping_)) completion_->flush_soon();
    last_housekeeping_ = now;
    if (order_->shared) return;

    // On a silent port, time passes all the same. A packet may have been stamped a little before we read it.
    if (settings_.live && now - last_packet_ > 200ms)
        order_->clock.observe(wall_clock() - std::chrono::nanoseconds(100ms).count());
    const bool quiet = completion_->window().in_use() == 0;
    run_->publish_clock(order_->index, quiet ? order_->clock.now() : completion_->clock());
}

Deadline Receiver::next_due() const {
    Deadline earliest;
    if (!receiving_ || phase_ != Phase::none || completion_->window().free_slots(1).empty()) return earliest;
    for (const Input* input : inputs_) {
        if (const Deadline due = input->next_due(); due && (!earliest || *due < *earliest)) earliest = due;
    }
    return earliest;
}

void Receiver::await_input() {
    if (!receiving_ || stop_seen_ || completion_->window().in_use() != 0) return;
    for (std::size_t i = 0; i < inputs_.size(); ++i) {
        awaited_[i] = {.fd = inputs_[i]->awaited_fd(), .events = POLLIN, .revents = 0};
        if (awaited_[i].fd < 0) return;
    }
    ::poll(awaited_.data(), awaited_.size(), 20);
}

}  // namespace ringway::detail
