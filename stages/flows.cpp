// flows: counts each flow's packets and bytes, and exports it when it ends. Timeouts run on the input's
// clock and are judged from each flow's own packets, so the rows are the same however the work is spread.
#include <ringway/stage.hpp>

#include <optional>
#include <utility>

#include "flows/ipfix.hpp"
#include "flows/rows.hpp"
#include "flows/table.hpp"

namespace ringway::flows {
namespace {

using namespace std::chrono_literals;

class Flows final : public Stage {
public:
    explicit Flows(Options& options)
        : path_(options.text("out", "a file: CSV, or JSON Lines for .jsonl; stdout unless this or ipfix is given")),
          outer_(options.choice("key", {"inner", "outer"}, "which 5-tuple of a tunnelled packet") == "outer"),
          idle_(timeout(options, "idle",
                        {.fallback = 5min, .help = "a flow ends after this long without a packet; 0 for never"})),
          active_(timeout(options, "active",
                          {.fallback = 30min, .help = "a flow ends this long after it began; 0 for never"})),
          capacity_(
              options.number("size", {.min = 1,
                                      .max = 1U << 28U,
                                      .fallback = std::max<std::uint64_t>((1U << 20U) / options.instances(), 1U << 16U),
                                      .help = "flows that each worker holds; the default is divided among them"})),
          exported_(options.counter("flows", "flows that were exported")),
          evicted_(options.counter("evicted", "flows that were exported early, because the table was full")),
          no_flow_(options.counter("no_flow", "packets without an IP header")),
          ipfix_(options),
          log_(options.log()) {
        const std::string path = path_.value_or("-");
        const std::string_view format =
            options.choice("format", {"auto", "csv", "jsonl"}, "auto goes by the file's name");
        as_json_ = format == "jsonl" ||
                   (format == "auto" && (path.ends_with(".jsonl") || path.find(".jsonl.") != std::string::npos));
        if (path_ || !ipfix_.wanted()) rows_ = &options.output(path, as_json_ ? "" : csv_header);
        options.require(outer_ ? Affinity::outer_flow : Affinity::flow);
        options.allow(Balancing::movable);
        options.ignore_bytes();
    }

    void start() override {
        table_.emplace(capacity_);
        if (ipfix_.wanted()) ipfix_.connect();
    }

    void process(Burst& burst) override {
        for (std::size_t done = 0; done < burst.size(); done += stride) {
            const Burst some = burst.subspan(done, std::min(stride, burst.size() - done));
            outer_ ? count<&Packet::outer_flow>(some) : count<&Packet::flow>(some);
        }
    }

    // Goes through the table once for each second of the input, as far as that leaves time for packets.
    void tick(InputTime now) override {
        const double seconds = std::chrono::duration<double>(now - std::exchange(clock_, now)).count();
        const auto places = static_cast<double>(table_->places());
        sweep_due_ = std::clamp(sweep_due_ + (places * seconds), 0.0, places);
        const auto count = static_cast<std::size_t>(std::min(sweep_due_, 8192.0));
        sweep_due_ -= static_cast<double>(count);
        sweep(count);
        ipfix_.tick();
    }

    void finish(InputTime now) override {
        table_->for_each([&](const Record& flow) { send(flow, timed_out(flow, now).value_or(EndReason::end)); });
        if (ipfix_.wanted()) ipfix_.finish();
    }

private:
    // As many lookups as are worth having in the air at once.
    static constexpr std::size_t stride = 64;

    static InputTime timeout(Options& options, std::string_view name, const Options::Duration& rule) {
        const InputTime value = options.duration(name, rule);
        return value == 0ns ? std::chrono::years(100) : value;
    }

    template <FlowKey (Packet::*KeyOf)() const noexcept>
    void count(Burst packets) {
        Table& table = *table_;
        std::array<std::uint32_t, stride> hashes;
        for (std::size_t i = 0; i < packets.size(); ++i)
            table.prefetch_slot(hashes[i] = table.hash((packets[i].*KeyOf)()));
        for (std::size_t i = 0; i < packets.size(); ++i) table.prefetch_record(hashes[i]);
        for (std::size_t i = 0; i < packets.size(); ++i) {
            const Packet& packet = packets[i];
            const FlowKey key = (packet.*KeyOf)();
            Table::Found found = table.find(key, hashes[i]);
            if (found.record == nullptr || timed_out(*found.record, packet.clock())) [[unlikely]] {
                found = {.record = begin_flow(packet, hashes[i], found.record), .reversed = false};
                if (found.record == nullptr) continue;
            }
            Record& flow = *found.record;
            flow.last_active = std::max(flow.last_active, packet.clock());
            flow.first_seen = std::min(flow.first_seen, packet.timestamp());
            flow.last_seen = std::max(flow.last_seen, packet.timestamp());
            flow.sent[found.reversed].packets += 1;
            flow.sent[found.reversed].bytes += packet.wire_length();
            // The flags are the innermost header's, and no tunnel runs over TCP.
            flow.tcp_flags[found.reversed] |=
                KeyOf == &Packet::flow || key.protocol == ip_protocol::tcp ? packet.tcp_flags() : std::uint8_t{0};
        }
    }

    // Null for a packet that has no flow.
    [[gnu::noinline]] Record* begin_flow(const Packet& packet, std::uint32_t hash, Record* expired) {
        const FlowKey key = outer_ ? packet.outer_flow() : packet.flow();
        if (key.ip_version == 0) {
            no_flow_.add();
            return nullptr;
        }
        if (expired != nullptr) end_flow(*expired, *timed_out(*expired, packet.clock()));
        // Keeps pace with a replay that makes flows faster than ticks come.
        if (clock_ > std::min(idle_, active_)) sweep(4);
        if (table_->full()) evict(packet.clock());

        Record& flow = table_->insert(key, hash);
        flow.began = flow.last_active = packet.clock();
        flow.first_seen = flow.last_seen = packet.timestamp();
        return &flow;
    }

    void evict(InputTime now) {
        Record& oldest = table_->oldest();
        const EndReason reason = timed_out(oldest, now).value_or(EndReason::evicted);
        end_flow(oldest, reason);
        if (reason != EndReason::evicted) return;
        if (evicted_.value() == 0)
            log_.try_write("flows: a table is full, so its oldest flows end early, as `evicted`; raise size=");
        evicted_.add();
    }

    void sweep(std::size_t places) {
        table_->sweep(places, [this](Record& flow) {
            if (const auto reason = timed_out(flow, clock_)) end_flow(flow, *reason);
        });
    }

    // By whichever timeout came first, whenever that is noticed.
    [[nodiscard]] std::optional<EndReason> timed_out(const Record& flow, InputTime now) const noexcept {
        const InputTime idle_at = flow.last_active + idle_;
        const InputTime active_at = flow.began + active_;
        if (now <= std::min(idle_at, active_at)) return std::nullopt;
        return idle_at <= active_at ? EndReason::idle : EndReason::active;
    }

    void end_flow(Record& flow, EndReason reason) {
        send(flow, reason);
        table_->erase(flow);
    }

    void send(const Record& flow, EndReason reason) {
        if (rows_ != nullptr) write_row(flow, reason, as_json_, *rows_);
        if (ipfix_.wanted()) ipfix_.add(flow, reason);
        exported_.add();
    }

    std::optional<std::string> path_;
    bool outer_;
    InputTime idle_;
    InputTime active_;
    std::size_t capacity_;
    Counter& exported_;
    Counter& evicted_;
    Counter& no_flow_;
    IpfixExporter ipfix_;
    LineOutput& log_;
    LineOutput* rows_ = nullptr;
    bool as_json_ = false;
    std::optional<Table> table_;
    InputTime clock_{0};
    double sweep_due_ = 0;
};

RINGWAY_STAGE(Flows, "flows", "Count packets and bytes for each flow; write CSV or JSON Lines, or export IPFIX");

}  // namespace
}  // namespace ringway::flows
