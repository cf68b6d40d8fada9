// A source of packets for one RX core.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "packet/frame.hpp"

namespace ringway::detail {

class Input {
public:
    virtual ~Input() = default;

    // Never waits. The RX core takes over the frames' buffers before it calls again. An exception ends the run.
    virtual std::size_t receive(std::span<Frame> frames) = 0;
    [[nodiscard]] virtual bool ended() const { return false; }

    // After receive() returned 0: a descriptor that turns readable when it has more, or -1.
    [[nodiscard]] virtual int awaited_fd() const { return -1; }
    // True unless packets come as fast as they are asked for.
    [[nodiscard]] virtual bool may_pause() const { return true; }
    // Packets in its chunks that have not been given back.
    [[nodiscard]] virtual std::uint64_t packets_out() const { return 0; }
};

}  // namespace ringway::detail
