// flows: counts each flow's packets and bytes, and exports it when it ends, as a row, as IPFIX or as both.
#include <ringway/stage.hpp>

#include <memory>
#include <optional>

#include "flows/columns.hpp"
#include "flows/inspector.hpp"
#include "flows/ipfix/exporter.hpp"
#include "flows/meter.hpp"
#include "flows/rows.hpp"

namespace ringway::flows {
namespace {

class Flows final : public Stage {
public:
    explicit Flows(Options& options)
        : columns_(options),
          exported_(options.counter("flows", "flows that were exported")),
          evicted_(options.counter("evicted", "flows that were exported early, because the table was full")),
          no_flow_(options.counter("no_flow", "packets without an IP header")),
          ipfix_(options, columns_, options.shared<Shared>().session),
          rows_(options, columns_, !ipfix_.wanted()),
          settings_(read_settings(options)),
          inspector_(make_inspector(options)),
          log_(options.log()) {
        settings_.inspector = inspector_.get();
        options.require(settings_.outer ? Affinity::outer_flow : Affinity::flow);
        options.allow(Balancing::movable);
        if (!settings_.reads_bytes()) options.ignore_bytes();
    }

    void start() override {
        meter_.emplace(settings_, no_flow_, [this](const Flow& flow) { send(flow); });
        if (inspector_) inspector_->start();
        if (ipfix_.wanted()) ipfix_.start();
    }

    void process(Burst& burst) override {
        meter_->count(burst);
        pause();
    }

    void tick(InputTime now) override {
        meter_->tick(now);
        if (rows_.begins_file(now)) {
            meter_->catch_up();
            rows_.advance(now);
        }
        pause();
        ipfix_.tick();
    }

    void finish(InputTime now) override {
        meter_->finish(now);
        pause();
        if (ipfix_.wanted()) ipfix_.finish();
    }

private:
    struct Shared {
        ipfix::Session session;
        std::shared_ptr<ndpi::ModulePool> modules;
    };

    Meter::Settings read_settings(Options& options) const {
        using enum Column;
        const bool ipfix = ipfix_.wanted();
        return {
            .outer = options.choice("key", {"inner", "outer"}, "which 5-tuple of a tunnelled packet") == "outer",
            .timeouts = {.idle = Timeouts::idle_option(options),
                         .active = Timeouts::option(options, "active",
                                                    {.fallback = std::chrono::minutes(30),
                                                     .help = "a flow ends this long after it began; 0 for never"})},
            .capacity = table_size_option(options),
            .connections =
                options.choice("tcp", {"tuples", "connections"},
                               "connections: each has a row of its own, with the client as src") == "connections",
            .tenants = Tenant::option(options),
            .details = ipfix || columns_.any_of({vlan, inner_vlan, tunnel_id, input, ip_bytes, reverse_ip_bytes}),
            .ip_bytes = ipfix || columns_.any_of({ip_bytes, reverse_ip_bytes}),
            .icmp_types = ipfix || columns_.any_of({icmp_type, icmp_code, community_id}),
            .inspector = nullptr,
        };
    }

    std::unique_ptr<Inspector> make_inspector(Options& options) const {
        const std::uint64_t memory = options.size(
            "app_memory",
            {.min = 100'000,
             .max = std::uint64_t{1} << 40U,
             .fallback = 256'000'000,
             .help = "for the flows that app and host are still being looked for in; divided among the instances"});
        Counter& cut_short = options.counter("cut_short", "flows that were named early, because app_memory was full");
        if (!columns_.any_of({Column::app, Column::host})) return nullptr;
        if (settings_.outer) options.refuse("the fields app and host name the innermost flow; leave out key=outer");
        return Inspector::make(options, {.capacity = settings_.capacity,
                                         .memory = memory / options.instances(),
                                         .cut_short = &cut_short,
                                         .modules = &options.shared<Shared>().modules});
    }

    void send(const Flow& flow) {
        if (rows_.wanted()) rows_.add(flow);
        if (ipfix_.wanted()) ipfix_.add(flow);
        exported_.add();
        if (flow.reason != EndReason::evicted) return;
        if (evicted_.value() == 0)
            log_.try_write("flows: a table is full, so its oldest flows end early, as `evicted`; raise size=");
        evicted_.add();
    }

    void pause() {
        if (inspector_) inspector_->pause();
        rows_.flush();
    }

    Columns columns_;
    Counter& exported_;
    Counter& evicted_;
    Counter& no_flow_;
    ipfix::Exporter ipfix_;
    RowWriter rows_;
    Meter::Settings settings_;
    std::unique_ptr<Inspector> inspector_;
    LineOutput& log_;
    std::optional<Meter> meter_;
};

RINGWAY_STAGE(Flows, "flows", "Count packets and bytes for each flow; write CSV or JSON Lines, or export IPFIX");

}  // namespace
}  // namespace ringway::flows
