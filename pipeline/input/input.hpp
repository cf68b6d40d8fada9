// A source of packets for one RX core.
#pragma once

#include <ringway/queues/wait.hpp>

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

    // The run is ending: take in nothing new. receive() is called for as long as holds_packets().
    virtual void stop() {}
    [[nodiscard]] virtual bool holds_packets() const { return false; }

    // After receive() returned 0: when its next packet is due, if it knows. The RX core is then awake in time.
    [[nodiscard]] virtual Deadline next_due() const { return std::nullopt; }
    // True if packets are lost when nobody calls receive().
    [[nodiscard]] virtual bool overflows() const { return true; }
    // After receive() returned 0: a descriptor that turns readable when it has more, or -1.
    [[nodiscard]] virtual int awaited_fd() const { return -1; }
    // For an input that shares a replay with others: the place, among all of theirs, of the batch that receive() has
    // just returned; and whether they will have to wait until receive() is called again.
    [[nodiscard]] virtual std::uint64_t batch_number() const { return 0; }
    [[nodiscard]] virtual bool holds_up_others() const { return false; }
    // For such an input, while the last batch waits: begins on the next, and says whether there was anything to do.
    virtual bool read_ahead() { return false; }
    // True unless packets come as fast as they are asked for.
    [[nodiscard]] virtual bool may_pause() const { return true; }
    // Packets in its chunks that have not been given back.
    [[nodiscard]] virtual std::uint64_t packets_out() const { return 0; }
};

}  // namespace ringway::detail
