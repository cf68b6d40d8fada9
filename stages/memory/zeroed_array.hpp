// An array that costs memory only where it has been written to.
#pragma once

#include <sys/mman.h>

#include <cerrno>
#include <cstddef>
#include <string>
#include <system_error>
#include <type_traits>

namespace ringway {

// No constructor runs: an item that was never assigned is all zero bytes.
template <class T>
class ZeroedArray {
    static_assert(std::is_trivially_copyable_v<T>);

public:
    explicit ZeroedArray(std::size_t size)
        : items_(static_cast<T*>(
              mmap(nullptr, size * sizeof(T), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0))),
          size_(size) {
        if (items_ == MAP_FAILED) {
            throw std::system_error(errno, std::generic_category(),
                                    "cannot reserve " + std::to_string(bytes() >> 20U) + " MiB; lower size=");
        }
        // Huge pages spare most TLB misses. The start keeps small ones, for tables that stay small.
        constexpr std::size_t small_part = std::size_t{1} << 19U;
        if (bytes() > small_part)
            madvise(reinterpret_cast<std::byte*>(items_) + small_part, bytes() - small_part, MADV_HUGEPAGE);
    }
    ZeroedArray(const ZeroedArray&) = delete;
    ZeroedArray& operator=(const ZeroedArray&) = delete;
    ~ZeroedArray() { munmap(items_, bytes()); }

    T& operator[](std::size_t index) noexcept { return items_[index]; }
    const T& operator[](std::size_t index) const noexcept { return items_[index]; }
    [[nodiscard]] T* data() noexcept { return items_; }
    [[nodiscard]] std::size_t size() const noexcept { return size_; }

private:
    [[nodiscard]] std::size_t bytes() const noexcept { return size_ * sizeof(T); }

    T* items_;
    std::size_t size_;
};

}  // namespace ringway
