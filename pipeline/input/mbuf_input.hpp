// An input whose packets come in mbufs. A receiver that has only such inputs parses the mbufs as they are, and saves
// writing and reading a Frame for each.
#pragma once

#include <algorithm>

#include "input/input.hpp"
#include "port/dpdk/mbufs.hpp"

namespace ringway::detail {

class MbufInput : public Input {
public:
    // As receive(). The span is good until the next call.
    virtual MbufBurst receive_mbufs(std::size_t most) = 0;

    std::size_t receive(std::span<Frame> frames) final {
        const MbufBurst burst = receive_mbufs(frames.size());
        describe_mbufs(burst, frames);
        return burst.size();
    }

    static bool are_all(std::span<Input* const> inputs) noexcept {
        return std::ranges::all_of(inputs, [](Input* input) { return dynamic_cast<MbufInput*>(input) != nullptr; });
    }
};

}  // namespace ringway::detail
