// How reports name a load.
#pragma once

#include "load/load.hpp"

#include <fmt/core.h>

#include <string>

namespace ringway::bench {

inline std::string shape_of(const Load& load) { return fmt::format("{}×{}", load.producers, load.consumers); }

// Whether items and capacity are the usual ones, which the targets are set for and names leave unsaid.
inline bool is_standard(const Load& load) {
    return load.capacity == Load{}.capacity && load.item_size == Load{}.item_size;
}

inline std::string unusual_in(const Load& load) {
    return (load.item_size == Load{}.item_size ? "" : fmt::format(", {} bytes", load.item_size)) +
           (load.capacity == Load{}.capacity ? "" : fmt::format(", {} slots", load.capacity));
}

}  // namespace ringway::bench
