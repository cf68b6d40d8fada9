// The packets that -c still allows, shared by the RX cores.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>

namespace ringway::detail {

class Quota {
public:
    explicit Quota(std::uint64_t packets) : unclaimed_(packets), unreceived_(packets) {}

    std::size_t claim(std::size_t most) noexcept {
        std::uint64_t left = unclaimed_.load(std::memory_order_relaxed);
        while (!unclaimed_.compare_exchange_weak(left, left - std::min<std::uint64_t>(left, most),
                                                 std::memory_order_relaxed)) {
        }
        return std::min<std::uint64_t>(left, most);
    }

    // Gives back what was not used. True once the last packet has been received.
    bool settle(std::size_t claimed, std::size_t received) noexcept {
        unclaimed_.fetch_add(claimed - received, std::memory_order_relaxed);
        return unreceived_.fetch_sub(received, std::memory_order_relaxed) == received;
    }

    [[nodiscard]] bool used_up() const noexcept { return unreceived_.load(std::memory_order_relaxed) == 0; }

private:
    std::atomic<std::uint64_t> unclaimed_;
    std::atomic<std::uint64_t> unreceived_;
};

}  // namespace ringway::detail
