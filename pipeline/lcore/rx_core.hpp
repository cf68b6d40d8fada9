// An RX core: receives, parses each packet once, and deals it to a worker. Home is its other half.
#pragma once

#include <poll.h>

#include <optional>
#include <vector>

#include "dispatch/dealer.hpp"
#include "dispatch/share.hpp"
#include "input/input.hpp"
#include "lcore/core.hpp"
#include "lcore/fabric.hpp"
#include "lcore/home.hpp"
#include "lcore/quota.hpp"
#include "packet/input_clock.hpp"
#include "packet/parser.hpp"

namespace ringway::detail {

struct Shard {
    std::size_t index = 0;
    std::size_t count = 1;
};

class RxCore final : public Core {
public:
    struct Settings {
        std::size_t index;
        Wait wait;
        std::size_t burst;
        std::size_t batch;  // frames a step
        bool ordered;
        bool drops_when_full;
        bool live;  // its packets are stamped with the present time
        const ParserSettings* parser;
        DispatchKey key;
        Shard shard;
        Quota* quota;
        std::optional<std::chrono::nanoseconds> duration;
    };

    RxCore(Pinning pinning, const Settings& settings, Fabric& fabric, std::vector<Input*> inputs,
           const std::vector<Destination>& workers, Channel& returns, Egress egress);

    [[nodiscard]] const Home& home() const noexcept { return home_; }
    [[nodiscard]] const Dealer& dealer() const noexcept { return dealer_; }
    [[nodiscard]] const FragmentCache& fragments() const noexcept { return fragments_; }
    [[nodiscard]] const Parser& parser() const noexcept { return parser_; }

private:
    bool step() override;
    [[nodiscard]] std::chrono::nanoseconds longest_sleep(std::chrono::nanoseconds idle_for) const override;
    void on_drowsy() override;

    bool should_stop() noexcept;
    bool receive();
    std::size_t poll_inputs(std::span<Frame> frames);
    void admit(std::span<const Frame> frames, std::span<const Slot> tickets) noexcept;
    void parse_fully(const Frame& frame, Descriptor& packet, Annex& annex) noexcept;
    void sort(std::span<const Slot> tickets) noexcept;
    void stamp_trip(Descriptor& packet, Annex& annex) noexcept;
    bool deal();
    void keep_house();

    Settings settings_;
    Fabric* fabric_;
    std::vector<Input*> inputs_;
    std::size_t next_input_ = 0;
    std::vector<Frame> frames_;
    std::vector<Descriptor> drafts_;  // of those frames
    std::vector<pollfd> awaited_;
    InputClock clock_;
    FragmentCache fragments_;
    Parser parser_;
    Dealer dealer_;
    Home home_;
    bool flushes_when_slow_;
    bool receiving_ = true;
    bool lacked_memory_ = false;  // for one of the drafts
    std::uint64_t next_trip_ = 0;
    std::optional<Clock::time_point> began_;
    std::optional<Clock::time_point> stop_seen_;
    Clock::time_point last_packet_;
    Clock::time_point last_housekeeping_;
};

}  // namespace ringway::detail
