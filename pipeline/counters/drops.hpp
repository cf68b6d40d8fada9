// Every way in which a packet that we received can be lost.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace ringway::detail {

enum class Drop : std::uint8_t {
    none,
    ring_full,
    window_full,
    output_full,
    output_failed,
    tx_full,
    tx_refused,
    no_buffer,
    stage_dropped,
    stage_failed,
    abandoned,
    output_down,
    route_behind,
};

// The keys of `drops` in the summary, in the order above.
inline constexpr std::array<std::string_view, 13> drop_names{
    "",          "ring_full",     "window_full",  "output_full", "output_failed", "tx_full",     "tx_refused",
    "no_buffer", "stage_dropped", "stage_failed", "abandoned",   "output_down",   "route_behind"};

}  // namespace ringway::detail
