// cutoff: keeps the start of each flow and filters out the rest. Packets that belong to no flow are kept.
#include <ringway/stage.hpp>

#include <optional>

#include "flows/table.hpp"
#include "flows/timeouts.hpp"

namespace ringway::flows {
namespace {

class Cutoff final : public Stage {
public:
    explicit Cutoff(Options& options)
        : limit_(options.size("bytes", {.min = 1,
                                        .max = std::uint64_t{1} << 50U,
                                        .help = "how much to keep of each flow, both directions together"})),
          timeouts_{.idle = Timeouts::idle_option(options)},
          capacity_(table_size_option(options)),
          flows_cut_(options.counter("flows_cut", "flows that had packets removed")),
          evicted_(options.counter("evicted", "flows that were forgotten early, because the table was full")),
          log_(options.log()) {
        options.require(Affinity::flow);
        options.allow(Balancing::movable);
        options.ignore_bytes();
    }

    void start() override { table_.emplace(capacity_); }

    void process(Burst& burst) override {
        table_->look_up(
            burst, [hash = hash_](const Packet& packet) { return hash(packet.flow()); },
            [this](Packet& packet, Hashed hashed, Number guess) { judge(packet, hashed, guess); });
    }

    void tick(InputTime now) override { now_ = now; }

private:
    struct alignas(64) Progress {
        StoredKey key;
        Lifetime lifetime;
        std::uint64_t bytes;
        bool cut;
        bool used;  // since it last became the table's newest
    };

    void judge(Packet& packet, Hashed hashed, Number number) {
        if (!(*table_)[number].key.matches(packet.flow(), hashed.side)) [[unlikely]] {
            if (packet.flow().ip_version == 0) return;
            number = table_->find(packet.flow(), hashed);
        }
        if (number != 0 && timeouts_.is_idle((*table_)[number].lifetime, packet)) [[unlikely]]
            table_->erase(std::exchange(number, 0));
        Progress& flow = (*table_)[number != 0 ? number : begin_flow(packet, hashed)];
        flow.lifetime.extend_to(packet);
        flow.used = number != 0;
        if (flow.bytes < limit_) {
            flow.bytes += packet.wire_length();
            return;
        }
        packet.filter_out();
        if (!std::exchange(flow.cut, true)) flows_cut_.add();
    }

    [[gnu::noinline]] Number begin_flow(const Packet& packet, Hashed hashed) {
        // Idle flows make room faster than new ones take it.
        if (now_ > timeouts_.idle) {
            table_->sweep(4, [this](Number number) {
                if (timeouts_.is_idle((*table_)[number].lifetime, now_)) table_->erase(number);
            });
        }
        if (table_->full()) evict(packet.clock());
        const Number number = table_->insert(packet.flow(), hashed);
        Progress& flow = (*table_)[number];
        flow = {.key = flow.key, .lifetime = Lifetime::of(packet), .bytes = 0, .cut = false, .used = false};
        return number;
    }

    // By second chance: the oldest flows are the long ones, and those are the ones to remember.
    void evict(InputTime now) {
        constexpr int most_spared = 64;
        for (int i = 0; i < most_spared && std::exchange((*table_)[table_->oldest()].used, false); ++i)
            table_->make_newest(table_->oldest());
        if (!timeouts_.is_idle((*table_)[table_->oldest()].lifetime, now)) {
            if (evicted_.value() == 0)
                log_.try_write("cutoff: a table is full, so it forgets flows and keeps more of them; raise size=");
            evicted_.add();
        }
        table_->erase(table_->oldest());
    }

    std::uint64_t limit_;
    Timeouts timeouts_;
    std::size_t capacity_;
    Counter& flows_cut_;
    Counter& evicted_;
    LineOutput& log_;
    KeyHash hash_;
    std::optional<Table<Progress>> table_;
    InputTime now_{0};
};

RINGWAY_STAGE(Cutoff, "cutoff", "Keep the start of each flow");

}  // namespace
}  // namespace ringway::flows
