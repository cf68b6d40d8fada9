// One bucket's instances of the stages of its hop, or of a route.
#pragma once

#include <ringway/stage.hpp>
#include <ringway/summary.hpp>

#include <bitset>
#include <memory>
#include <utility>
#include <vector>

#include "dispatch/window.hpp"
#include "packet/frame.hpp"
#include "stage/registry.hpp"
#include "stage/stage_options.hpp"
#include "system/control.hpp"

namespace ringway::detail {

class Chain {
public:
    struct Instance {
        const StageCall* call;
        std::unique_ptr<StageOptions> options;  // owns the counters, so it outlives the stage
        std::unique_ptr<Stage> stage;
    };

    // The completions of a burst's packets that go no further.
    class Removals {
    public:
        explicit Removals(std::size_t burst) : room_(burst + 1) {}

        void add(Slot completion) noexcept { room_[count_++] = completion; }
        // Without a branch.
        void add_if(bool removed, Slot completion) noexcept {
            room_[count_] = completion;
            count_ += removed ? 1 : 0;
        }
        [[nodiscard]] std::span<const Slot> all() const noexcept { return std::span(room_).first(count_); }
        // Valid until the next is added.
        std::span<const Slot> take() noexcept { return std::span(room_).first(std::exchange(count_, 0)); }

        // Whether a sift has met a packet that was removed or changed, since this was last asked.
        void note_touch() noexcept { touched_ = true; }
        bool any_touched() noexcept { return std::exchange(touched_, false); }

    private:
        bool touched_ = false;
        std::vector<Slot> room_;
        std::size_t count_ = 0;
    };

    explicit Chain(Control& control) : control_(&control) {}

    // These two throw ConfigError.
    void append(const StageCall& call, const Registry& registry, StageOptions::Setting setting);
    void expect(LinkType link_type);

    void start();

    // Returns the packets that passed every stage, moved to the front in order; `removed` gets the others.
    Burst run(Burst burst, Removals& removed) noexcept;
    // The same, for packets that all have one link type.
    Burst run_alike(Burst burst, Removals& removed) noexcept;
    // The same, by the fates that they already have.
    static Burst sift(Burst burst, Removals& removed) noexcept;
    void tick(InputTime now) noexcept;
    void finish(InputTime now) noexcept;

    [[nodiscard]] const std::vector<Instance>& instances() const noexcept { return instances_; }
    // Of the packets that leave it, for a chain that goes on from there.
    [[nodiscard]] std::uint64_t sampling_after(std::uint64_t before) const noexcept {
        return instances_.empty() ? before : instances_.back().options->sampling_after();
    }
    [[nodiscard]] bool reads_bytes() const noexcept { return reads_bytes_; }

private:
    Burst run_known(Burst burst, Removals& removed) noexcept;
    [[nodiscard]] bool knows(LinkType link_type) const noexcept {
        return link_types_[static_cast<std::size_t>(link_type)];
    }
    void announce(LinkType link_type) noexcept;

    template <class Call>
    bool guarded(const Instance& instance, Call call) noexcept;

    Control* control_;
    std::vector<Instance> instances_;
    std::bitset<65'536> link_types_;
    bool reads_bytes_ = false;
    bool failed_ = false;  // no stage sees a packet after one has thrown
};

}  // namespace ringway::detail
