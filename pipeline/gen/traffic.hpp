// Seeded synthetic traffic between the benchmarking addresses of RFC 2544, with valid checksums.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>

namespace ringway::detail {

class Traffic {
public:
    static constexpr std::size_t smallest_size = 60;
    static constexpr std::size_t largest_size = 9216;
    static constexpr std::size_t vxlan_overhead = 50;
    static constexpr std::uint64_t most_flows = 1'000'000'000;

    struct Settings {
        std::uint64_t flows = 1000;
        std::optional<std::size_t> size = 64;  // none: 64, 594 and 1,518 bytes as 7 to 4 to 1
        std::uint64_t seed = 1;
        bool vxlan = false;  // one tunnel around every frame
    };

    explicit Traffic(const Settings& settings) : settings_(settings), state_(settings.seed) {}

    // The first packets open the flows one by one; the rest are drawn evenly from all flows and both
    // directions. Half of the flows are TCP and half UDP. Returns the frame's size.
    std::size_t next(std::span<std::byte> frame) noexcept;

private:
    std::uint64_t random() noexcept;
    std::size_t draw_size() noexcept;

    Settings settings_;
    std::uint64_t state_;
    std::uint64_t packets_ = 0;
};

}  // namespace ringway::detail
