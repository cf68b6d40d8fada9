// A veth pair in a network namespace of its own, which nothing that is sent can leave.
#pragma once

#include "pipeline/process.hpp"

#include <chrono>
#include <cstdint>

namespace ringway::bench {

// The end that a program sends on.
inline constexpr const char* sending_interface = "bench0";

// Empty if this process may make one.
std::string why_no_veth();

struct Arrivals {
    Finished sender;
    std::uint64_t packets = 0;
    std::vector<std::chrono::nanoseconds> times;  // by the kernel, at the far end
};

// Makes the namespace, and runs `sender` in it as run_process() does. Takes the times of up to `timed` packets;
// with 0, nothing listens at the far end.
Arrivals send_over_veth(const Words& sender, const std::filesystem::path& folder, std::span<const int> cpus,
                        std::size_t timed);

}  // namespace ringway::bench
