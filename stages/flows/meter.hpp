// The metering process: counts packets into flows, and hands each flow on when it ends.
#pragma once

#include <ringway/stage.hpp>

#include <functional>
#include <optional>

#include "flows/connection.hpp"
#include "flows/flow.hpp"
#include "flows/headers.hpp"
#include "flows/inspector.hpp"
#include "flows/table.hpp"
#include "flows/tenant.hpp"

namespace ringway::flows {

class Meter {
public:
    struct Settings {
        bool outer;
        Timeouts timeouts;
        std::size_t capacity;
        bool connections;
        bool tenants;
        bool details;     // Flow::details
        bool ip_bytes;    // Details::ip_bytes
        bool icmp_types;  // Flow::icmp, which is then part of the key
        Inspector* inspector;

        [[nodiscard]] bool reads_bytes() const noexcept {
            return connections || ip_bytes || icmp_types || inspector != nullptr;
        }
    };

    Meter(const Settings& settings, Counter& no_flow, std::function<void(const Flow&)> exporter);

    void count(Burst burst);
    void tick(InputTime now);
    // Exports every flow that had timed out at the last tick. Ticks alone get round to each within a second.
    void catch_up() { sweep(settings_.capacity); }
    void finish(InputTime now);

private:
    // All that plain counting touches. A packet only reads the first cache line, and writes the second.
    struct alignas(64) Record {
        StoredKey key;
        Lifetime lifetime;
        std::array<Counts, 2> sent;  // by side, as are the flags
        std::array<std::uint8_t, 2> tcp_flags;
        std::uint8_t source;  // the side that sent the first packet

        // An active timeout has exported it, and it stays for what its next row is to inherit.
        [[nodiscard]] bool dormant() const noexcept { return (sent[0].packets | sent[1].packets) == 0; }
    };
    static_assert(sizeof(Record) == 128);

    // What the key may have besides the 5-tuple.
    struct Scope {
        Tenant tenant;
        std::optional<std::uint16_t> icmp;

        friend bool operator==(const Scope&, const Scope&) = default;
    };

    // Lies beside a Record, under the same number, in runs that ask for more than plain counting.
    struct alignas(64) Extension {
        Scope scope;
        Connection connection;
        std::array<Details, 2> details;  // by side
    };
    static_assert(sizeof(Extension) == 128);

    template <bool Outer>
    void count_plainly(Burst burst);
    Number place(const Packet& packet, Hashed hashed);

    void count_in_detail(Burst burst);
    void add_in_detail(const Packet& packet, Hashed hashed, Number guess);
    [[nodiscard]] Hashed hash_in(const Scope& scope, const FlowKey& key) const noexcept;
    Number carry_on(Number number, const Packet& packet, std::uint32_t side);
    void add_details(Details& details, const Packet& packet, bool first) const noexcept;

    [[nodiscard]] FlowKey key_of(const Packet& packet) const noexcept {
        return settings_.outer ? packet.outer_flow() : packet.flow();
    }
    Number begin_flow(const Packet& packet, const FlowKey& key, Hashed hashed);
    static void begin_row(Record& record, const Packet& packet, std::uint32_t side) noexcept;
    void sweep(std::size_t places);
    void export_row(Number number, EndReason reason, InputTime now);
    void forget(Number number) noexcept;

    Settings settings_;
    Counter& no_flow_;
    std::function<void(const Flow&)> exporter_;
    KeyHash hash_;
    Table<Record> table_;
    std::optional<ZeroedArray<Extension>> extensions_;
    std::optional<IcmpTypes> icmp_types_;
    bool rows_inherit_;  // a flow's client and names outlast its active timeout
    InputTime now_{0};
};

}  // namespace ringway::flows
