// Writes synthetic traffic to a capture.
#pragma once

#include <cstdint>
#include <string>

#include "gen/traffic.hpp"
#include "system/control.hpp"

namespace ringway::detail {

// A packet every microsecond from the start of 2024. Returns how many it wrote, which is fewer after a stop.
std::uint64_t generate_capture(const std::string& path, std::uint64_t packets, const Traffic::Settings& settings,
                               const Control& control);

}  // namespace ringway::detail
