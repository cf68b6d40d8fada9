// The cores of a run, their buckets, and the rings between them.
#pragma once

#include <deque>
#include <memory>
#include <vector>

#include "assembly/layout.hpp"
#include "assembly/output_set.hpp"
#include "assembly/stage_set.hpp"
#include "lcore/launcher.hpp"
#include "lcore/packet_core.hpp"
#include "lcore/tx_core.hpp"

namespace ringway::detail {

class CoreSet {
public:
    struct Parts {
        const Plan& plan;
        const Placement& placement;
        const Layout& layout;
        NumaNode node;
        RunState& run;
        StageSet& stages;
        OutputSet& outputs;
        std::vector<std::vector<Input*>> inputs;  // for each receiver
        bool assists;                             // the cores help to compress files,
        bool assists_in_writing;                  // and to write them
    };

    explicit CoreSet(const Parts& parts);

    // All but an embedded pipeline's RX core, which its caller runs.
    void enlist(Launcher& launcher);
    Core& first_rx() noexcept { return cores_.front(); }
    // By their place in the Placement; null for one that has no work.
    [[nodiscard]] std::vector<TxCore*> tx_cores() const;

    // The rest is for any thread.
    void replace_outputs(OutputSet& outputs);
    // The oldest generation of outputs that a receiver still has.
    [[nodiscard]] std::uint64_t oldest_generation() const noexcept;
    // The packets, drops, routes, cores, rings and hops.
    void add_figures(Summary& summary) const;

private:
    struct Hop {
        std::vector<std::unique_ptr<Channel>> rings;  // for each bucket that has one, or one for all
        std::deque<Bucket> buckets;
        std::vector<Destination> destinations;  // for each ring
        std::vector<std::size_t> first_owners;  // likewise
    };

    void build_cores(const Parts& parts);
    void build_hop(std::size_t hop, std::size_t first_chain, const Parts& parts);
    void build_receiver(std::size_t index, const Parts& parts);
    void connect_routers(const Parts& parts);
    [[nodiscard]] std::optional<DispatchKey> dispatch_key() const;
    [[nodiscard]] bool defers_parsing(const Parts& parts) const;
    [[nodiscard]] std::string name_of(std::size_t core) const;

    void add_packets(Summary& summary) const;
    void add_routes(Summary& summary) const;
    void add_cores(Summary& summary) const;
    void add_rings(std::size_t hop, Summary& summary) const;
    void add_hop(std::size_t hop, Summary& summary) const;

    const Plan* plan_;
    const Placement* placement_;
    const Layout* layout_;
    const StageSet* stages_;
    std::optional<Quota> quota_;
    std::optional<RouteTable> route_table_;
    std::deque<InputOrder> orders_;
    std::unique_ptr<DeferredParser> deferred_;
    std::vector<std::unique_ptr<Channel>> completion_rings_;  // for each receiver
    std::deque<Hop> hops_;
    std::vector<Bucket*> all_buckets_;
    std::deque<PacketCore> cores_;  // the RX cores, then the workers hop by hop
    std::vector<std::unique_ptr<TxCore>> tx_;
};

}  // namespace ringway::detail
