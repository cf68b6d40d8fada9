// Integers in network byte order, at any alignment. The caller has checked the length.
#pragma once

#if __cplusplus < 202002L
#error "ringway: this header needs C++20; compile with -std=c++20"
#endif

#include <bit>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>

namespace ringway {

using Bytes = std::span<const std::byte>;

namespace detail {

template <std::unsigned_integral T>
constexpr T byte_swap(T value) noexcept {
    if constexpr (sizeof(T) == 2) return __builtin_bswap16(value);
    if constexpr (sizeof(T) == 4) return __builtin_bswap32(value);
    if constexpr (sizeof(T) == 8) return __builtin_bswap64(value);
    return value;
}

template <std::unsigned_integral T>
T load(const std::byte* at, std::endian order) noexcept {
    T value = 0;
    std::memcpy(&value, at, sizeof value);
    return order == std::endian::native ? value : byte_swap(value);
}

template <std::unsigned_integral T>
void store(std::byte* at, T value, std::endian order) noexcept {
    if (order != std::endian::native) value = byte_swap(value);
    std::memcpy(at, &value, sizeof value);
}

}  // namespace detail

template <std::unsigned_integral T>
T load_be(const std::byte* at) noexcept {
    return detail::load<T>(at, std::endian::big);
}

template <std::unsigned_integral T>
void store_be(std::byte* at, T value) noexcept {
    detail::store(at, value, std::endian::big);
}

}  // namespace ringway
