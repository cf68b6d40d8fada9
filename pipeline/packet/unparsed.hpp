// What an RX core notes of an mbuf that another core is to parse. That core then needs no line of the mbuf's header,
// which the driver is about to write again.
#pragma once

#include <bit>
#include <span>

#include "port/dpdk/mbufs.hpp"

namespace ringway::detail {

// In one word, since each line of these crosses between the cores twice.
class Unparsed {
public:
    // For a chain, or whatever else does not fit: the mbuf has to be read after all.
    Unparsed() = default;
    Unparsed(const std::byte* data, std::uint32_t length, bool borrowed) noexcept
        : bits_((std::bit_cast<std::uint64_t>(data) << 16U) | (borrowed ? borrowed_bit : 0U) | length) {}

    static bool fits(const std::byte* data, std::uint32_t length) noexcept {
        return length < borrowed_bit && std::bit_cast<std::uint64_t>(data) >> 48U == 0;
    }

    // Null if it did not fit.
    [[nodiscard]] std::byte* data() const noexcept { return std::bit_cast<std::byte*>(bits_ >> 16U); }
    [[nodiscard]] std::uint32_t length() const noexcept { return bits_ & (borrowed_bit - 1); }
    [[nodiscard]] bool borrowed() const noexcept { return (bits_ & borrowed_bit) != 0; }

private:
    static constexpr std::uint32_t borrowed_bit = 1U << 15U;

    std::uint64_t bits_ = 0;
};

// What the mbufs of one burst have in common.
struct Arrival {
    std::int64_t timestamp;
    std::int64_t clock;
    std::uint32_t input;
};

// Some slots of the two tables, all from one burst.
struct UnparsedFrames : Arrival {
    std::span<const Slot> slots;
    const Unparsed* frames;
    const Buffer* buffers;

    [[nodiscard]] std::size_t size() const noexcept { return slots.size(); }
    void prefetch(std::size_t index) const noexcept { __builtin_prefetch(frames[slots[index]].data()); }
};

}  // namespace ringway::detail
