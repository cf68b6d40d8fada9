// One worker's instances of the stages of its hop.
#pragma once

#include <ringway/stage.hpp>
#include <ringway/summary.hpp>

#include <bitset>
#include <memory>
#include <vector>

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

    // A packet that goes no further.
    struct Removed {
        Slot ticket;
        Fate fate;
    };

    explicit Chain(Control& control) : control_(&control) {}

    // These two throw ConfigError.
    void append(const StageCall& call, const Registry& registry, StageOptions::Setting setting);
    void expect(LinkType link_type);

    void start();

    // Returns the packets that passed every stage, moved to the front in order; `removed` gets the others.
    Burst run(Burst burst, std::vector<Removed>& removed) noexcept;
    void tick(InputTime now) noexcept;
    void finish(InputTime now) noexcept;

    [[nodiscard]] const std::vector<Instance>& instances() const noexcept { return instances_; }
    [[nodiscard]] bool reads_bytes() const noexcept { return reads_bytes_; }

private:
    Burst run_known(Burst burst, std::vector<Removed>& removed) noexcept;
    Burst sift(Burst burst, std::vector<Removed>& removed) const noexcept;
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
