#include "lcore/home.hpp"

#include <utility>

#include "port/dpdk/mbufs.hpp"

namespace ringway::detail {

Home::Home(Window window, PacketTable& table, Channel& returns, Egress egress, std::size_t batch, bool drops_when_full)
    : window_(std::move(window)),
      table_(&table),
      returns_(&returns),
      egress_(std::move(egress)),
      drops_when_full_(drops_when_full),
      returned_(batch),
      parcel_room_(batch),
      to_free_(batch) {}

bool Home::step() {
    if (window_.under_way() == 0) return false;
    const bool returned = take_returns();
    return send_off() || returned;
}

bool Home::take_returns() {
    const std::size_t returned_count = returns_->pop(returned_);
    std::uint64_t filtered = 0;
    for (const Slot returned : std::span(returned_).first(returned_count)) {
        window_.come_home(bare(returned), outcome_of(returned));
        if (reason_of(returned) == Drop::none) [[likely]] {
            filtered += outcome_of(returned) == Outcome::removed ? 1 : 0;
        } else {
            count(reason_of(returned));
        }
    }
    filtered_.add(filtered);
    return returned_count != 0;
}

bool Home::send_off() {
    if (leaving_.empty()) {
        leaving_ = window_.home_tickets(returned_.size());
        if (leaving_.empty()) return false;
        gather_parcels();
    }
    const Egress::Progress progress = egress_.advance(drops_when_full_);
    if (progress == Egress::Progress::done) settle();
    return progress != Egress::Progress::none;
}

void Home::gather_parcels() noexcept {
    const auto passed = [this](Slot ticket) { return window_.outcome(ticket) != Outcome::removed; };
    if (!egress_.has_outlets()) {
        delivered_.add(static_cast<std::uint64_t>(std::ranges::count_if(leaving_, passed)));
        return;
    }
    // Without a branch: what a filter keeps is often as good as random.
    std::size_t kept = 0;
    for (const Slot ticket : leaving_) {
        parcel_room_[kept] = {.packet = &table_->descriptor(ticket),
                              .buffer = &window_.buffer(ticket),
                              .changed = window_.outcome(ticket) == Outcome::changed};
        kept += passed(ticket) ? 1 : 0;
    }
    parcels_ = std::span(parcel_room_).first(kept);
    egress_.begin(parcels_);
}

void Home::settle() noexcept {
    std::uint64_t delivered = parcels_.size();
    for (const TxPacket& parcel : parcels_) {
        if (parcel.lost == Drop::none) [[likely]]
            continue;
        count(parcel.lost);
        --delivered;
    }
    delivered_.add(delivered);
    parcels_ = {};

    std::size_t mbufs = 0;
    for (const Slot ticket : leaving_) {
        const Buffer buffer = window_.buffer(ticket);
        if (buffer.chunk != nullptr) --buffer.chunk->packets_out;
        if (buffer.mbuf != nullptr) to_free_[mbufs++] = buffer.mbuf;
    }
    free_mbufs(std::span(to_free_).first(mbufs));

    clock_ = table_->descriptor(leaving_.back()).clock;
    window_.free(std::exchange(leaving_, {}).size());
}

void Home::filter(Slot ticket) noexcept {
    window_.come_home(ticket, Outcome::removed);
    filtered_.add();
}

void Home::drop(Slot ticket, Drop reason) noexcept {
    window_.come_home(ticket, Outcome::removed);
    count(reason);
}

void Home::drop(std::span<const Frame> frames, Drop reason) noexcept {
    std::size_t mbufs = 0;
    for (const Frame& frame : frames) {
        if (frame.buffer.mbuf != nullptr) to_free_[mbufs++] = frame.buffer.mbuf;
    }
    free_mbufs(std::span(to_free_).first(mbufs));
    count(reason, frames.size());
}

}  // namespace ringway::detail
