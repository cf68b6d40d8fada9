// Sixteen bytes in a register. DPDK needs SSE4.2 of every x86 CPU, so there this costs no choice at run time.
#pragma once

#ifdef __SSE4_1__
#include <smmintrin.h>
#endif

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>

namespace ringway::detail {

using Vector [[gnu::vector_size(16)]] = std::uint8_t;

// In a pattern for shuffle(): this byte is to be 0.
inline constexpr std::uint8_t no_lane = 0x80;

[[gnu::always_inline]] inline Vector load_vector(const std::byte* from) noexcept {
    Vector bytes;
    std::memcpy(&bytes, from, sizeof bytes);
    return bytes;
}

template <int Half>
[[gnu::always_inline]] inline std::uint64_t half_of(Vector bytes) noexcept {
    using Halves [[gnu::vector_size(16)]] = std::uint64_t;
    return reinterpret_cast<Halves>(bytes)[Half];
}

// Byte i of the result is byte pattern[i].
[[gnu::always_inline]] inline Vector shuffle(Vector bytes, Vector pattern) noexcept {
#ifdef __SSE4_1__
    return reinterpret_cast<Vector>(
        _mm_shuffle_epi8(reinterpret_cast<__m128i>(bytes), reinterpret_cast<__m128i>(pattern)));
#else
    Vector result{};
    for (int i = 0; i < 16; ++i) result[i] = pattern[i] == no_lane ? 0 : bytes[pattern[i]];
    return result;
#endif
}

// Bit i says whether the two have the same byte i.
[[gnu::always_inline]] inline unsigned equal_lanes(Vector a, Vector b) noexcept {
#ifdef __SSE4_1__
    return static_cast<unsigned>(_mm_movemask_epi8(reinterpret_cast<__m128i>(a == b)));
#else
    unsigned lanes = 0;
    for (int i = 0; i < 16; ++i) lanes |= unsigned{a[i] == b[i]} << i;
    return lanes;
#endif
}

[[gnu::always_inline]] inline bool is_zero_under(Vector bytes, Vector mask) noexcept {
#ifdef __SSE4_1__
    return _mm_testz_si128(reinterpret_cast<__m128i>(bytes), reinterpret_cast<__m128i>(mask)) != 0;
#else
    const auto halves = std::bit_cast<std::array<std::uint64_t, 2>>(bytes & mask);
    return (halves[0] | halves[1]) == 0;
#endif
}

}  // namespace ringway::detail
