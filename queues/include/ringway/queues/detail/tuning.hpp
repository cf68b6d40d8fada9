// Every number that the rings' speed depends on. None of them affects what a call returns.
#pragma once

#include <cstddef>
#include <cstdint>

namespace ringway::detail::tuning {

// Slipping; see slip.hpp. A consumer tries to stay `slip_distance` items behind, or 1 / `slip_share` of a smaller ring.
inline constexpr std::size_t slip_distance = 1024;
inline constexpr std::size_t slip_share = 4;
inline constexpr std::size_t slip_least_distance = 128;  // a ring with less never slips
inline constexpr std::size_t slip_items_a_pause = 6;     // of that distance
inline constexpr std::size_t slip_most_pauses = 80;
inline constexpr std::uint32_t slip_streak = 3;         // loads in a row that must have found new items
inline constexpr std::size_t slip_gain_share = 16;      // a slip has paid if 1 / this of the distance arrived in it
inline constexpr std::uint32_t slip_most_skips = 4095;  // after slips that did not pay

// See prefetch.hpp: a consumer's, and then a single producer's.
inline constexpr std::size_t new_lines_prefetched = 128;
inline constexpr std::size_t prefetch_lines_ahead = 64;
inline constexpr std::size_t prefetch_lines_at_once = 16;  // a power of two
inline constexpr std::size_t singles_between_prefetches = 256;

// Spare slots keep a full SpscRing's producer away from the lines that its consumer is reading. That pays for small
// items, while the slots fit a core's first cache.
inline constexpr std::size_t spare_slots_item_bytes = 16;
inline constexpr std::size_t spare_slots_ring_bytes = 16'384;

// Following a few lines of marks at once lets the next calls leave them alone. Much further, and we would keep
// catching up with the line that is being written.
inline constexpr std::size_t least_positions_followed = 64;
// How many bursts ahead both sides of an SpmcRing fetch the consumers' marks; 0 for not at all.
inline constexpr std::size_t marks_prefetched = 4;
// How many items ahead its consumers fetch slots and marks when they pop one at a time.
inline constexpr std::size_t singles_prefetched = 32;

// After the first CAS that a call loses: long enough for the winner to gather the ring's lines and use them.
inline constexpr std::size_t collision_pauses = 64;
// They are repeated, up to this many rounds, while others get through this many bursts in each.
inline constexpr std::size_t collision_rounds = 8;
inline constexpr std::size_t collision_bursts = 8;
// In the drop-in and the mempool driver, while an earlier call is under way.
inline constexpr std::size_t spins_before_yield = 64;

}  // namespace ringway::detail::tuning
