// The part of a core that receives: it polls its inputs, parses each packet unless a DeferredParser will, and
// dispatches it to a bucket. Completion is its other half.
#pragma once

#include <poll.h>

#include <optional>
#include <vector>

#include "dispatch/dispatcher.hpp"
#include "dispatch/share.hpp"
#include "input/mbuf_input.hpp"
#include "lcore/completion.hpp"
#include "lcore/handoff_policy.hpp"
#include "lcore/quota.hpp"
#include "lcore/turn_policy.hpp"
#include "lcore/worker.hpp"
#include "packet/batch_parser.hpp"

namespace ringway::detail {

class Receiver {
public:
    // Where its packets go.
    enum class Mode : std::uint8_t {
        by_hash,   // each to the ring of its flow's bucket
        own_core,  // through its core's own bucket, with no hand-off
        by_load,   // either through that or to the workers in turn, as HandoffPolicy says
    };

    struct Settings {
        std::size_t index;
        Mode mode;
        Wait wait;
        std::size_t burst;
        std::size_t batch;             // frames a step
        std::size_t enough_in_flight;  // to keep the workers busy
        bool drops_when_full;
        bool live;       // its packets are stamped with the present time
        bool real_time;  // they are lost, or late, if it does not poll often
        const ParserSettings* parser;
        std::optional<DispatchKey> key;  // none if nothing needs the hash
        Shard shard;
        Quota* quota;
        std::optional<std::chrono::nanoseconds> duration;
        bool restless;  // for tests
    };

    struct Wiring {
        std::vector<Input*> inputs;
        InputOrder* order;
        Completion* completion;
        Worker* worker;
        std::vector<Destination> buckets;
        Bucket* own_bucket;                     // unless by_hash
        const Bucket* workers_bucket;           // for by_load: any of them
        DeferredParser* deferred;               // if what it hands off is to be parsed there
        std::span<Bucket* const> runs_in_turn;  // those behind `buckets`, if it may run them itself
    };

    Receiver(const Settings& settings, const Wiring& wiring, RunState& run);

    // Moves on what it has received, and receives more if `may_receive`. False if it found nothing to do.
    bool step(Clock::time_point now, bool may_receive);
    [[nodiscard]] bool ended() const noexcept { return ended_; }
    [[nodiscard]] bool shares_input() const noexcept { return order_->shared; }

    // How long its core may work on another's bucket: not at all, for a slice, or with no limit.
    enum class Leisure : std::uint8_t { none, slice, unlimited };
    [[nodiscard]] Leisure leisure() const noexcept;

    // To stay busy while this core runs a burst.
    [[nodiscard]] bool workers_have_enough() const noexcept;

    // When a paced input's next packet is due.
    [[nodiscard]] Deadline next_due() const;
    // Waits for an input with a descriptor, if nothing else could have news.
    void await_input();

    // From any thread.
    [[nodiscard]] std::uint64_t packets() const noexcept { return packets_.value(); }
    [[nodiscard]] std::uint64_t bytes() const noexcept { return bytes_.value(); }
    [[nodiscard]] const Dispatcher& dispatcher() const noexcept { return dispatcher_; }
    [[nodiscard]] const BatchParser& parser() const noexcept { return parser_; }

private:
    // How far the batch in hand has come.
    enum class Phase : std::uint8_t { none, parsed, dispatching, running };

    bool read_ahead();
    [[nodiscard]] Clock::time_point begin_reading() const noexcept;
    void end_reading(Clock::time_point began) noexcept;
    bool should_stop(Clock::time_point now) noexcept;
    bool wind_down(Clock::time_point now);
    bool receive(Clock::time_point now);
    std::size_t poll_inputs(std::size_t most);
    std::size_t poll(Input& input, std::size_t most);
    void drop_received() noexcept;
    void hold_mbufs(std::span<const Slot> slots, Clock::time_point now) noexcept;
    void hold_frames(std::span<const Slot> slots, Clock::time_point now) noexcept;
    void admit(std::span<const Slot> slots, Clock::time_point now) noexcept;
    void admit_deferring(std::span<const Slot> slots, Clock::time_point now) noexcept;
    bool advance();
    void hash(std::span<const Slot> slots) noexcept;
    std::span<const Slot> screen() noexcept;
    std::size_t packets_to_keep(std::size_t packets) noexcept;
    void assign(std::span<const Slot> slots) noexcept;
    void run_in_turn();
    void keep_house(Clock::time_point now);

    Settings settings_;
    RunState* run_;
    InputOrder* order_;
    Completion* completion_;
    Worker* worker_;
    Bucket* own_bucket_;
    DeferredParser* deferred_;
    std::optional<HandoffPolicy> policy_;
    std::span<Bucket* const> runs_in_turn_;
    TurnPolicy turn_policy_;
    std::vector<Input*> inputs_;
    std::size_t next_input_ = 0;
    std::size_t drained_inputs_ = 0;  // polls in a row that came up short
    std::vector<pollfd> awaited_;
    Region frame_memory_;
    // What it has received last: mbufs if all its inputs give those, and frames otherwise.
    std::optional<MbufBurst> mbufs_;
    std::span<const Frame> frames_;
    BatchParser parser_;
    Dispatcher dispatcher_;

    Phase phase_ = Phase::none;
    BatchParser::Batch batch_{};
    std::uint64_t batch_number_ = 0;
    std::chrono::nanoseconds reading_{};  // what it took to receive and parse
    std::vector<Slot> screened_;
    std::span<const Slot> kept_;  // still to go through its own bucket
    std::size_t next_ring_ = 0;
    bool dealt_ = false;       // the dispatcher already has the batch
    bool handed_off_ = false;  // some of the last batch

    bool flushes_when_slow_;
    bool receiving_ = true;
    bool inputs_stopped_ = false;
    bool ended_ = false;
    std::optional<Clock::time_point> began_;
    std::optional<Clock::time_point> stop_seen_;
    Clock::time_point last_packet_;
    Clock::time_point last_housekeeping_;
    Counter packets_;
    Counter bytes_;
};

}  // namespace ringway::detail
