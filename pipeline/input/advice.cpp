#include "input/advice.hpp"

#include <pcap/pcap.h>

#include "packet/headers.hpp"

namespace ringway::detail {

// Files that only touch, as rotated ones may, do not overlap.
void Overlaps::add(const std::string& name, std::int64_t earliest, std::int64_t latest, Control& control) {
    const std::scoped_lock lock(mutex_);
    if (noted_) return;
    // Of those that begin before it ends, the last to begin also ends last.
    for (auto other = spans_.lower_bound(latest); other != spans_.begin();) {
        --other;
        if (other->second.latest > earliest) {
            control.note(fmt::format("{} and {} overlap in time; --merge reads them together, in timestamp order",
                                     other->second.name, name));
            noted_ = true;
            return;
        }
        if (other->second.latest != other->first) break;  // a single moment may lie at another's start
    }
    spans_.emplace(earliest, Span{latest, name});
}

void LinkTypeWatch::change_to(LinkType link_type) noexcept {
    constexpr std::size_t most_notes = 16;
    last_ = link_type;
    if (is_known_link(link_type) || noted_.size() == most_notes || std::ranges::count(noted_, link_type) != 0) return;
    // Files and libpcap number the link types from 104 on alike, and those up to 10.
    const auto number = static_cast<int>(link_type);
    const char* const name = number <= 10 || number >= 104 ? pcap_datalink_val_to_name(number) : nullptr;
    try {
        noted_.push_back(link_type);
        control_->note(fmt::format("link type {}{} cannot be parsed: its packets pass through, and belong to no flow",
                                   number, name != nullptr ? fmt::format(" ({})", name) : ""));
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the packets still count as unparsed
    }
}

}  // namespace ringway::detail
