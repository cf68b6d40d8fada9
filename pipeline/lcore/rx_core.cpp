#include "lcore/rx_core.hpp"

#include "packet/plain.hpp"
#include "port/dpdk/mbufs.hpp"

namespace ringway::detail {

using namespace std::chrono_literals;

RxCore::RxCore(Pinning pinning, const Settings& settings, Fabric& fabric, std::vector<Input*> inputs,
               const std::vector<Destination>& workers, Channel& returns, Egress egress)
    : Core(std::move(pinning), settings.wait, fabric.bells[settings.index]),
      settings_(settings),
      fabric_(&fabric),
      inputs_(std::move(inputs)),
      frames_(settings.batch),
      drafts_(settings.batch),
      awaited_(inputs_.size()),
      parser_(*settings.parser),
      dealer_(workers, settings.index, settings.burst, settings.batch, settings.wait),
      home_(Window(settings.index, fabric.table.window(), settings.ordered), fabric.table, returns, std::move(egress),
            settings.batch, settings.drops_when_full),
      flushes_when_slow_(std::ranges::any_of(inputs_, &Input::may_pause)) {}

bool RxCore::step() {
    if (now() - last_housekeeping_ >= 1ms) keep_house();
    bool worked = home_.step();
    if (dealer_.has_backlog()) return deal() || worked;
    receiving_ = receiving_ && !should_stop();
    if (receiving_) return receive() || worked;
    for (Input* input : inputs_) input->stop();
    if (settings_.quota == nullptr && std::ranges::any_of(inputs_, &Input::holds_packets)) return receive() || worked;

    if (home_.window().under_way() != 0) return worked;
    home_.flush();
    fabric_->publish_clock(settings_.index, clock_.now());
    fabric_->rx_ended(settings_.index);
    set_done();
    return true;
}

bool RxCore::should_stop() noexcept {
    if (!began_) began_ = now();
    if (settings_.duration && now() - *began_ >= *settings_.duration) fabric_->control.stop();
    if (!fabric_->control.stopping()) return std::ranges::all_of(inputs_, &Input::ended);
    if (!settings_.live) return true;
    // What a port had received before the stop is still to be read. The kernel hands it over a tick late.
    if (!stop_seen_) stop_seen_ = last_packet_ = now();
    return now() - last_packet_ > 15ms || now() - *stop_seen_ > 40ms;
}

bool RxCore::receive() {
    const std::span<const Slot> tickets = home_.window().free_tickets(frames_.size());
    if (tickets.empty() && !settings_.drops_when_full) return false;
    const std::size_t count = poll_inputs(std::span(frames_).first(tickets.empty() ? frames_.size() : tickets.size()));
    if (count == 0) return false;
    last_packet_ = now();

    const std::span<const Frame> frames = std::span(frames_).first(count);
    std::uint64_t bytes = 0;
    for (const Frame& frame : frames) bytes += frame.wire_length;
    packets_.add(count);
    bytes_.add(bytes);

    if (tickets.empty()) {
        home_.drop(frames, Drop::window_full);
    } else {
        home_.window().issue(count);
        admit(frames, tickets.first(count));
        sort(tickets.first(count));
        deal();
    }
    return true;
}

// Takes the inputs in turn, until one has something.
std::size_t RxCore::poll_inputs(std::span<Frame> frames) {
    if (settings_.quota != nullptr) frames = frames.first(settings_.quota->claim(frames.size()));
    std::size_t count = 0;
    try {
        for (std::size_t left = inputs_.size(); left != 0 && count == 0 && !frames.empty(); --left) {
            count = inputs_[next_input_]->receive(frames);
            if (++next_input_ == inputs_.size()) next_input_ = 0;
        }
    } catch (...) {
        fabric_->control.report_and_stop(current_error());
        receiving_ = false;
    }
    if (settings_.quota != nullptr && settings_.quota->settle(frames.size(), count)) receiving_ = false;
    return count;
}

void RxCore::admit(std::span<const Frame> frames, std::span<const Slot> tickets) noexcept {
    // Copies, which the compiler can keep in registers across the stores below.
    PacketTable& table = fabric_->table;
    const std::span<Descriptor> drafts = std::span(drafts_).first(frames.size());
    InputClock clock = clock_;

    for (std::size_t i = 0; i < frames.size(); ++i) {
        const Frame& frame = frames[i];
        const Slot ticket = tickets[i];
        home_.window().buffer(ticket) = frame.buffer;
        if (frame.buffer.chunk != nullptr) ++frame.buffer.chunk->packets_out;

        Descriptor& packet = drafts[i];
        packet.data = frame.data;
        packet.timestamp = frame.timestamp;
        packet.clock = clock.observe(frame);
        packet.size = frame.size;
        packet.wire_length = frame.wire_length;
        packet.link_type = frame.link_type;
        packet.input = frame.input;
        packet.notes = frame.notes;
        parse_fully(frame, packet, table.annex(ticket));
    }
    clock_ = clock;
    table.fill(tickets, drafts);
}

// A loop of its own: in admit(), each packet's loads would wait to learn where the one before it was stored.
void RxCore::sort(std::span<const Slot> tickets) noexcept {
    const Shard shard = settings_.shard;
    const std::size_t piles = dealer_.piles();
    for (std::size_t i = 0; i < tickets.size(); ++i) {
        const Slot ticket = tickets[i];
        const Descriptor& packet = drafts_[i];
        if (packet.data == nullptr) [[unlikely]] {
            home_.drop(ticket, Drop::no_buffer);
        } else if ((packet.flags & flag::absorbed) == 0 && shard_share(packet.hash, shard.count) == shard.index) {
            dealer_.add(worker_share(packet.hash, piles), ticket);
        } else {
            home_.filter(ticket);
        }
    }
}

// Leaves the packet without data if memory ran out.
[[gnu::noinline]] void RxCore::parse_fully(const Frame& frame, Descriptor& packet, Annex& annex) noexcept {
    packet.flags = frame.flags;
    if (frame.data == nullptr && !gather_chain(*frame.buffer.mbuf, packet, annex)) {
        lacked_memory_ = true;
        return;
    }
    if ((packet.flags & flag::absorbed) != 0) return;
    parser_.parse(packet, annex, &fragments_);
    packet.hash = dispatch_hash(packet, annex, settings_.key);
}

bool RxCore::deal() {
    const bool moved = dealer_.flush();
    if (settings_.drops_when_full && dealer_.has_backlog()) {
        dealer_.discard_backlog([this](Slot ticket) { home_.drop(ticket, Drop::ring_full); });
    }
    return moved;
}

void RxCore::keep_house() {
    const auto period = [](Clock::time_point time) { return time.time_since_epoch() / 50ms; };
    // A drain may be cut short, so what has come home by then goes out as it does from a slow input.
    const bool may_be_slow = flushes_when_slow_ || fabric_->control.interrupted();
    if (may_be_slow && period(now()) != period(last_housekeeping_)) home_.flush();
    last_housekeeping_ = now();

    const bool quiet = home_.window().under_way() == 0;
    // On a silent port, time passes all the same. A packet may have been stamped a little before we read it.
    if (settings_.live && now() - last_packet_ > 200ms)
        clock_.observe(wall_clock() - std::chrono::nanoseconds(100ms).count());
    fabric_->publish_clock(settings_.index, quiet ? clock_.now() : home_.clock());
}

// No bell tells of a packet on a polled port, so look often at first and less so the longer it is silent.
std::chrono::nanoseconds RxCore::longest_sleep(std::chrono::nanoseconds idle_for) const {
    return std::clamp<std::chrono::nanoseconds>(idle_for / 8, 20us, 1ms);
}

// With nothing under way, only an input can have news, and some can be waited on.
void RxCore::on_drowsy() {
    if (!receiving_ || stop_seen_ || home_.window().under_way() != 0) return;
    for (std::size_t i = 0; i < inputs_.size(); ++i) {
        awaited_[i] = {.fd = inputs_[i]->awaited_fd(), .events = POLLIN, .revents = 0};
        if (awaited_[i].fd < 0) return;
    }
    ::poll(awaited_.data(), awaited_.size(), 20);
}

}  // namespace ringway::detail
