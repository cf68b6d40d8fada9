// Where packets go in the end. Each RX core has an outlet of its own into each output.
#pragma once

#include <ringway/detail/descriptor.hpp>
#include <ringway/queues/wait.hpp>

#include <cstdint>
#include <span>

#include "counters/drops.hpp"
#include "packet/frame.hpp"

namespace ringway::detail {

// A packet that passed every stage.
struct TxPacket {
    const Descriptor* packet;
    Buffer* buffer;
    bool changed;  // by a stage
    Drop lost = Drop::none;
    std::uint32_t index = 0;  // the caller's own
};

// An outlet's short cut for packets that leave in the mbufs that they came in.
class Forwarder {
public:
    struct Taken {
        std::size_t packets = 0;
        std::uint64_t bytes = 0;
    };

    // Takes over mbufs from the front. It stops at one that it has no room for or cannot send as it is; the caller
    // then offers that packet as usual. If the caller has their `lengths`, with 0 for a chain or an unknown one, it
    // spares a look at each.
    virtual Taken forward(std::span<rte_mbuf*> mbufs, std::span<const std::uint16_t> lengths) = 0;

protected:
    ~Forwarder() = default;
};

class Outlet {
public:
    virtual ~Outlet() = default;

    // Null if it has none.
    virtual Forwarder* forwarder() { return nullptr; }

    // Never waits. Takes packets from the front while there is room, and returns how many; one that it
    // can never take it marks as lost. With `may_keep` it may take a packet's mbuf and leave null.
    virtual std::size_t offer(std::span<TxPacket> packets, bool may_keep) = 0;
    // Does what offer() has only made room for. It is called after each offer(), while those packets' descriptors
    // and bytes are still there. Where the cores take turns at offer(), this call is outside the turn.
    virtual void encode() {}
    // Passes on what it has gathered.
    virtual void flush() {}
    // After what may be the last flush(): waits briefly for room for what it still holds, and loses the rest.
    virtual void drain() {}
    // Why a packet is lost when there is no room and no time to wait.
    [[nodiscard]] virtual Drop full_reason() const = 0;
};

// What a TX core does for one output.
class TxTask {
public:
    enum class State : std::uint8_t { idle, worked, blocked };

    struct Work {
        State state = State::idle;
        std::uint64_t packets = 0;
        std::uint64_t bytes = 0;
    };

    virtual ~TxTask() = default;

    virtual Work step() = 0;
    // After the last step.
    virtual void finish() {}
};

// The doorbells of the cores on both sides of an output's ring.
struct TxBells {
    Doorbell* tx;
    std::span<Doorbell> rx;
};

// What happens when an output goes away.
enum class OutputLoss : std::uint8_t { stop, spread };

class Output {
public:
    virtual ~Output() = default;

    // Null if the RX cores do all that is needed.
    virtual TxTask* tx_task() { return nullptr; }
    virtual Outlet& outlet(std::size_t rx_core) = 0;

    // The rest may be called from any thread.

    // Work that any core with time may do, such as compressing. Without `may_block` it makes no system call that
    // could wait. False if there was none, which it finds out cheaply.
    virtual bool assist(bool /*may_block*/) { return false; }
    // Only under OutputLoss::spread is it ever false. The RX cores ask once a burst, and then offer it nothing.
    [[nodiscard]] virtual bool is_up() const { return true; }

    struct Lost {
        std::uint64_t packets = 0;
        std::uint64_t bytes = 0;  // as captured
    };
    // What its outlets took and was lost afterwards.
    [[nodiscard]] virtual Lost lost_later() const { return {}; }
};

}  // namespace ringway::detail
