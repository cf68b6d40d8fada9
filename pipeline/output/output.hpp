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
struct Parcel {
    const Descriptor* packet;
    Buffer* buffer;
    bool changed;  // by a stage
    Drop lost = Drop::none;
};

class Outlet {
public:
    virtual ~Outlet() = default;

    // Never waits. Deals with parcels from the front while there is room, and returns how many; one that it
    // can never take it marks as lost. With `may_keep` it may take a parcel's mbuf and leave null.
    virtual std::size_t offer(std::span<Parcel> parcels, bool may_keep) = 0;
    // Passes on what it has gathered.
    virtual void flush() {}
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

class Output {
public:
    virtual ~Output() = default;

    // Null if the RX cores do all that is needed.
    virtual TxTask* tx_task() { return nullptr; }
    virtual Outlet& outlet(std::size_t rx_core) = 0;
    // Packets that an RX core's outlet took and that were lost afterwards. They are the last that it took.
    [[nodiscard]] virtual std::uint64_t lost_later(std::size_t /*rx_core*/) const { return 0; }
};

}  // namespace ringway::detail
