#include "output/egress.hpp"

#include <algorithm>
#include <utility>

namespace ringway::detail {

Egress::Egress(std::vector<Outlet*> outlets, bool mirror, std::size_t most_parcels)
    : outlets_(std::move(outlets)), mirror_(mirror), waiting_(outlets_.size()), places_(outlets_.size()) {
    scratch_.reserve(most_parcels);
}

void Egress::begin(std::span<TxPacket> parcels) noexcept {
    if (mirror_ || outlets_.size() == 1) {
        std::ranges::fill(waiting_, parcels);
        return;
    }
    // A counting sort by output, which keeps the order within each.
    const auto output_of = [this](const TxPacket& parcel) {
        return output_share(parcel.packet->hash, outlets_.size());
    };
    scratch_.assign(parcels.begin(), parcels.end());
    std::ranges::fill(places_, 0);
    for (const TxPacket& parcel : scratch_) ++places_[output_of(parcel)];
    for (std::size_t i = 0, start = 0; i < outlets_.size(); start += waiting_[i++].size()) {
        waiting_[i] = parcels.subspan(start, std::exchange(places_[i], start));
    }
    for (const TxPacket& parcel : scratch_) parcels[places_[output_of(parcel)]++] = parcel;
}

Egress::Progress Egress::advance(bool give_up) {
    bool moved = false;
    bool done = true;
    for (std::size_t i = 0; i < outlets_.size(); ++i) {
        std::span<TxPacket>& waiting = waiting_[i];
        if (waiting.empty()) continue;
        // In a mirror only the last outlet may keep an mbuf, and only when the others have finished with it.
        const bool may_keep = !mirror_ || (done && i + 1 == outlets_.size());
        const std::size_t taken = outlets_[i]->offer(waiting, may_keep);
        waiting = waiting.subspan(taken);
        moved = moved || taken != 0;
        if (give_up) {
            for (TxPacket& parcel : std::exchange(waiting, {})) parcel.lost = outlets_[i]->full_reason();
        }
        done = done && waiting.empty();
    }
    if (done) return Progress::done;
    return moved ? Progress::some : Progress::none;
}

void Egress::flush() {
    for (Outlet* outlet : outlets_) outlet->flush();
}

}  // namespace ringway::detail
