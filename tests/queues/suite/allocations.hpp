#pragma once

#include <cstddef>

namespace suite {

// How often this thread has called operator new.
std::size_t allocations();

}  // namespace suite
