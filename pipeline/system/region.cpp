#include "system/region.hpp"

#include <numaif.h>
#include <sys/mman.h>

#include <new>

namespace ringway::detail {

Region::Region(std::size_t bytes, NumaNode node) {
    auto* const start =
        static_cast<std::byte*>(mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    if (start == MAP_FAILED) throw std::bad_alloc();
    bytes_ = {start, bytes};
    if (node && *node < 63) {
        // A preference: where the kernel cannot honour it, the memory is only slower.
        const unsigned long mask = 1UL << *node;
        mbind(start, bytes, MPOL_PREFERRED, &mask, 64, 0);
    }
}

Region::~Region() { munmap(bytes_.data(), bytes_.size()); }

}  // namespace ringway::detail
