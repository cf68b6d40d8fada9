#include "packet/fragments.hpp"

#include <algorithm>
#include <tuple>

namespace ringway::detail {

FragmentCache::FragmentCache() : memory_(capacity * sizeof(Entry)), starts_(capacity * kept_bytes) {}

bool FragmentCache::Entry::is(const IpLevel& fragment) const noexcept {
    return id == fragment.fragment_id && first.own.hosts() == fragment.key.hosts();
}

std::span<FragmentCache::Entry, FragmentCache::ways> FragmentCache::set_of(const IpLevel& fragment) noexcept {
    const std::size_t set =
        flow_hash(fragment.key.hosts(), mix(fragment.fragment_id, odd_constants[1])) % (capacity / ways);
    return memory_.as<Entry>().subspan(set * ways).first<ways>();
}

std::span<std::byte> FragmentCache::start_of(const Entry& entry) noexcept {
    const auto index = static_cast<std::size_t>(&entry - memory_.as<Entry>().data());
    return starts_.as().subspan(index * kept_bytes, entry.start_size);
}

void FragmentCache::remember(const IpLevel& level, const First& first, Bytes start, std::int64_t clock) noexcept {
    const auto needed = [clock](const Entry& entry) {
        return entry.unfinished && clock - entry.clock <= lifetime.count();
    };
    // Its own entry, or else an empty one, or else one that has served, or else the oldest.
    Entry& entry = *std::ranges::min_element(set_of(level), {}, [&](const Entry& e) {
        return std::tuple(!e.is(level), e.first.own.ip_version != 0, needed(e), e.clock);
    });
    if (!entry.is(level) && needed(entry)) evicted_.add();
    entry = {.first = first,
             .clock = clock,
             .id = level.fragment_id,
             .start_size = static_cast<std::uint16_t>(std::min(start.size(), kept_bytes)),
             .unfinished = true};
    std::ranges::copy(start.first(entry.start_size), start_of(entry).begin());
}

FragmentCache::Found FragmentCache::find(const IpLevel& later, std::int64_t clock) noexcept {
    for (Entry& entry : set_of(later)) {
        if (!entry.is(later) || clock - entry.clock > lifetime.count()) continue;
        // The entry stays, since fragments may come out of order or twice.
        if (later.fragment == Fragment::last) entry.unfinished = false;
        return {&entry.first, start_of(entry)};
    }
    return {};
}

}  // namespace ringway::detail
