#include "packet/fragments.hpp"

#include <algorithm>
#include <tuple>

namespace ringway::detail {

FragmentCache::FragmentCache() : memory_(capacity * sizeof(Entry)) {}

bool FragmentCache::Entry::is(const IpLevel& fragment) const noexcept {
    return id == fragment.fragment_id && flows.own.hosts() == fragment.key.hosts();
}

std::span<FragmentCache::Entry, FragmentCache::ways> FragmentCache::set_of(const IpLevel& fragment) noexcept {
    const std::size_t set =
        flow_hash(fragment.key.hosts(), mix(fragment.fragment_id, odd_constants[1])) % (capacity / ways);
    return memory_.as<Entry>().subspan(set * ways).first<ways>();
}

void FragmentCache::remember(const IpLevel& first, const FlowKey& inner, std::int64_t clock) noexcept {
    const auto needed = [clock](const Entry& entry) {
        return entry.unfinished && clock - entry.clock <= lifetime.count();
    };
    // Its own entry, or else an empty one, or else one that has served, or else the oldest.
    Entry& entry = *std::ranges::min_element(set_of(first), {}, [&](const Entry& e) {
        return std::tuple(!e.is(first), e.flows.own.ip_version != 0, needed(e), e.clock);
    });
    if (!entry.is(first) && needed(entry)) evicted_.add();
    entry = {.flows = {first.key, inner}, .clock = clock, .id = first.fragment_id, .unfinished = true};
}

const FragmentCache::Flows* FragmentCache::find(const IpLevel& later, std::int64_t clock) noexcept {
    for (Entry& entry : set_of(later)) {
        if (!entry.is(later) || clock - entry.clock > lifetime.count()) continue;
        // The entry stays, since fragments may come out of order or twice.
        if (later.fragment == Fragment::last) entry.unfinished = false;
        return &entry.flows;
    }
    return nullptr;
}

}  // namespace ringway::detail
