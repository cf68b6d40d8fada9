// An RX core or a worker core. The two differ only in what they are given: inputs, buckets, or with balancing both.
#pragma once

#include <optional>
#include <vector>

#include "lcore/balancer.hpp"
#include "lcore/core.hpp"
#include "lcore/receiver.hpp"
#include "lcore/worker.hpp"

namespace ringway::detail {

class PacketCore final : public Core {
public:
    PacketCore(Pinning pinning, const Worker::Settings& settings, RunState& run)
        : Core(std::move(pinning), settings.wait, run.bells[settings.core]), worker(settings, run), run_(&run) {}

    // These are set up before it runs.
    Worker worker;
    std::optional<Completion> completion;
    std::optional<Receiver> receiver;
    std::optional<Balancer> balancer;
    std::vector<Output*> assisted;  // files that it helps to compress
    bool assists_in_writing = false;

    // From any thread.
    [[nodiscard]] std::uint64_t assist_nanoseconds() const noexcept { return assist_nanoseconds_.value(); }

private:
    bool step() override;
    [[nodiscard]] std::chrono::nanoseconds longest_sleep(std::chrono::nanoseconds idle_for) const override;
    [[nodiscard]] Deadline next_due() const override;
    void on_drowsy() override;

    [[nodiscard]] bool receives() const noexcept { return receiver && !receiver->ended(); }
    bool assist();
    bool balance(bool worked);

    RunState* run_;
    Counter assist_nanoseconds_;
};

}  // namespace ringway::detail
