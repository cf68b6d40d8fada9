// Zeroed memory that takes up room only once it is touched.
#pragma once

#include <cstddef>
#include <optional>
#include <span>

namespace ringway::detail {

using NumaNode = std::optional<unsigned>;

class Region {
public:
    // Page-aligned. Throws std::bad_alloc.
    explicit Region(std::size_t bytes, NumaNode node = std::nullopt);
    Region(const Region&) = delete;
    Region& operator=(const Region&) = delete;
    ~Region();

    template <class T = std::byte>
    [[nodiscard]] std::span<T> as() const noexcept {
        return {reinterpret_cast<T*>(bytes_.data()), bytes_.size() / sizeof(T)};
    }

private:
    std::span<std::byte> bytes_;
};

}  // namespace ringway::detail
