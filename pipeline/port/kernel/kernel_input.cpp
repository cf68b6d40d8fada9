#include "port/kernel/kernel_input.hpp"

namespace ringway::detail {
namespace {

std::unique_ptr<PacketSource> open_source(const PortUse& use, const Interface& interface) {
    std::unique_ptr<PacketSource> ring =
        use.run_sends && interface.is_ethernet() ? open_packet_ring(interface) : nullptr;
    return ring ? std::move(ring) : open_pcap_source(interface);
}

}  // namespace

KernelInput::KernelInput(const PortUse& use, Interface& interface)
    : interface_(&interface),
      waits_(use.waits),
      source_(open_source(use, interface)),
      sink_(use, source_->link_type()),
      promiscuity_(use.settings.promiscuous && !use.name.is_any() ? interface.make_promiscuous() : Fd()),
      tap_(source_->socket(), interface.index(), use.settings.direction, use) {
    if (use.settings.direction != Direction::in || interface.is_loopback()) return;
    outgoing_socket_ = interface.open_sender();
    const int least = 0;
    setsockopt(outgoing_socket_.get(), SOL_SOCKET, SO_RCVBUF, &least, sizeof least);
    outgoing_.emplace(outgoing_socket_.get(), interface.index(), Direction::out, use);
}

std::size_t KernelInput::receive(std::span<Frame> frames) {
    if (!at_first_poll_) [[unlikely]] {
        const std::scoped_lock lock(mutex_);
        at_first_poll_ = tally();
    }
    const std::size_t most = sink_.store.begin_burst(frames.size());
    // With every chunk in use, short frames must still get through, unless nothing may be dropped.
    const bool short_only = !sink_.store.has_room_for_any() && !waits_;
    sink_.next = frames.data();
    std::size_t read = 0;
    while (read < most && (short_only || sink_.store.has_room_for_any()) && source_->read(sink_, read == 0)) ++read;
    read_.add(read);
    return static_cast<std::size_t>(sink_.next - frames.data());
}

void KernelInput::stop() {
    if (drain_end_) return;
    const std::scoped_lock lock(mutex_);
    tap_.shut();
    at_last_poll_ = tally();
    // The kernel hands its last block over a tick late. A slow pipeline is not waited for.
    drain_end_ = Clock::now() + std::chrono::milliseconds(250);
}

bool KernelInput::holds_packets() const {
    return drain_end_ && read_.value() < at_last_poll_->tap.queued && Clock::now() < *drain_end_;
}

void KernelInput::ignore_vxlan_errors() {
    const std::scoped_lock lock(mutex_);
    tap_.ignore_vxlan_errors();
}

KernelInput::Tally KernelInput::tally() {
    const Tap::Counts outgoing = outgoing_ ? outgoing_->counts() : Tap::Counts{};
    return {.tap = tap_.counts(), .nic = interface_->losses().rx, .outgoing = outgoing.queued + outgoing.dropped};
}

void KernelInput::add_figures(Summary::Port& port, bool closing) {
    const std::scoped_lock lock(mutex_);
    const Tally last = at_last_poll_ ? *at_last_poll_ : tally();
    const Tally first = at_first_poll_.value_or(last);
    port.missed["kernel"] = last.tap.dropped - first.tap.dropped;
    port.missed["nic"] = last.nic - first.nic;
    port.missed["no_buffer"] = sink_.unplaced.value();
    if (closing) port.missed["unread"] = last.tap.queued - std::min(last.tap.queued, read_.value());
    port.outgoing_ignored = last.outgoing;
}

}  // namespace ringway::detail
