// Where a core runs.
#pragma once

#include <optional>
#include <vector>

namespace ringway::detail {

struct Pinning {
    std::vector<unsigned> cpus;     // one, unless it may float; none leaves the lcore where it is
    std::optional<unsigned> lcore;  // none: any idle one
    bool shares_cpu = false;
};

}  // namespace ringway::detail
