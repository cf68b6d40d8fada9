// Why a port's frames count as `tx_refused`.
#pragma once

#include <ringway/summary.hpp>

#include <array>
#include <atomic>
#include <cstdint>
#include <optional>
#include <string>

namespace ringway::detail {

enum class Refusal : std::uint8_t { too_long, too_short, not_ethernet, rejected };

// Shared by all who send on the port. It is touched only when a frame is lost.
class Refusals {
public:
    void add(Refusal cause) noexcept {
        counts_[static_cast<std::size_t>(cause)].fetch_add(1, std::memory_order_relaxed);
    }

    [[nodiscard]] Summary::Counts counts() const;
    // The causes with their remedies, if there were any.
    [[nodiscard]] std::optional<std::string> advice(const std::string& port) const;

private:
    std::array<std::atomic<std::uint64_t>, 4> counts_{};
};

}  // namespace ringway::detail
