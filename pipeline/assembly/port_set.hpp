// The ports of a run. One that is named by both -i and -o is opened once.
#pragma once

#include <ringway/options.hpp>

#include <memory>
#include <mutex>
#include <vector>

#include "assembly/plan.hpp"
#include "eal/eal.hpp"
#include "port/port.hpp"

namespace ringway::detail {

class PortSet {
public:
    // Only reads the names.
    explicit PortSet(const Plan& plan);

    // That of the first input.
    [[nodiscard]] NumaNode node() const;
    [[nodiscard]] std::size_t dpdk_senders() const;

    // Checks that the host has each port ready, and works out its queues.
    void prepare(std::size_t rx_cores, std::size_t window);
    void add_needs(EalNeeds& needs) const;

    // These need the EAL.
    void open(Control& control);
    [[nodiscard]] std::vector<Port*> receivers() const;
    // For one of the plan's -o. If it has a TxTask, that is for the TX core whose doorbell is given.
    std::unique_ptr<Output> make_output(const std::string& name, TxBells bells);

    // Says when a link changes, and stops the run when a port has gone.
    void watch(Control& control, LineOutput& log);
    // Returns the buffers that were leaked.
    std::uint64_t close();
    // From any thread.
    [[nodiscard]] std::vector<Summary::Port> figures() const;

private:
    struct Entry {
        PortUse use;
        bool receives = false;
        std::unique_ptr<Port> port;
        Summary::Port last{.link_up = true};
    };

    Entry& entry_for(const std::string& text);

    const Plan* plan_;
    mutable std::mutex mutex_;
    std::vector<Entry> entries_;
    bool closed_ = false;
};

}  // namespace ringway::detail
