#include "flows/meter.hpp"

#include <utility>

namespace ringway::flows {

Meter::Meter(const Settings& settings, Counter& no_flow, std::function<void(const Flow&)> exporter)
    : settings_(settings),
      no_flow_(no_flow),
      exporter_(std::move(exporter)),
      table_(settings.capacity),
      rows_inherit_(settings.connections || settings.inspector != nullptr) {
    if (settings.tenants || settings.details || settings.reads_bytes()) extensions_.emplace(settings.capacity + 1);
    if (settings.icmp_types) icmp_types_.emplace();
}

void Meter::count(Burst burst) {
    if (extensions_) return count_in_detail(burst);
    settings_.outer ? count_plainly<true>(burst) : count_plainly<false>(burst);
}

template <bool Outer>
void Meter::count_plainly(Burst burst) {
    const auto key = [](const Packet& packet) { return Outer ? packet.outer_flow() : packet.flow(); };
    const auto hash = [key, hash = hash_](const Packet& packet) { return hash(key(packet)); };
    // Copies of members stay in registers, whatever the stores to a record might alias.
    const auto add = [this, key, records = &table_[0], timeouts = settings_.timeouts](const Packet& packet,
                                                                                      Hashed hashed, Number guess) {
        Record* record = records + guess;
        const InputTime now = packet.clock();
        const Timestamp time = packet.timestamp();
        if (record->key.matches(key(packet), hashed.side) && timeouts.follows(record->lifetime, now, time)) [[likely]] {
            record->lifetime.last_active = now;
            record->lifetime.last_seen = time;
        } else if (const Number number = place(packet, hashed); number != 0) {
            record = records + number;
        } else {
            return;
        }
        record->sent[hashed.side].packets += 1;
        record->sent[hashed.side].bytes += packet.wire_length();
        // The flags are the innermost header's, and no tunnel runs over TCP.
        record->tcp_flags[hashed.side] |=
            !Outer || key(packet).protocol == ip_protocol::tcp ? packet.tcp_flags() : std::uint8_t{0};
    };
    table_.look_up(burst, hash, add);
}

// The packet's record, whose lifetime includes it. 0 for a packet that has no flow.
[[gnu::noinline]] Number Meter::place(const Packet& packet, Hashed hashed) {
    const FlowKey key = key_of(packet);
    const Number found = table_.find(key, hashed);
    const Number number = found != 0 ? carry_on(found, packet, hashed.side) : 0;
    return number != 0 ? number : begin_flow(packet, key, hashed);
}

void Meter::count_in_detail(Burst burst) {
    // ICMP's type is left out of this first hash, as reading it has to go in the packets' order.
    const auto hash = [this](const Packet& packet) {
        return hash_in({.tenant = settings_.tenants ? Tenant::of(packet) : Tenant{}}, key_of(packet));
    };
    table_.look_up(burst, hash,
                   [this](const Packet& packet, Hashed hashed, Number guess) { add_in_detail(packet, hashed, guess); });
}

void Meter::add_in_detail(const Packet& packet, Hashed hashed, Number guess) {
    const FlowKey key = key_of(packet);
    const Scope scope{.tenant = settings_.tenants ? Tenant::of(packet) : Tenant{},
                      .icmp = icmp_types_ ? icmp_types_->of(packet, key, hashed) : std::nullopt};
    if (scope.icmp) hashed = hash_in(scope, key);
    const std::uint32_t side = hashed.side;
    const auto in_scope = [&](Number number) { return (*extensions_)[number].scope == scope; };
    const bool is_tcp = key.protocol == ip_protocol::tcp;

    Number number =
        table_[guess].key.matches(key, side) && in_scope(guess) ? guess : table_.find(key, hashed, in_scope);
    if (number != 0 && settings_.connections && is_tcp &&
        (*extensions_)[number].connection.is_replaced_by(packet, side)) {
        export_row(number, settings_.timeouts.passed(table_[number].lifetime, packet).value_or(EndReason::closed),
                   packet.clock());
        forget(std::exchange(number, 0));
    }
    if (number != 0) number = carry_on(number, packet, side);
    if (number == 0) {
        number = begin_flow(packet, key, hashed);
        if (number == 0) return;
        (*extensions_)[number].scope = scope;
        (*extensions_)[number].connection = {};
        if (settings_.inspector != nullptr) settings_.inspector->begin(number);
    }

    Record& record = table_[number];
    Extension& extension = (*extensions_)[number];
    if (settings_.details) add_details(extension.details[side], packet, record.sent[side].packets == 0);
    record.sent[side].packets += 1;
    record.sent[side].bytes += packet.wire_length();
    record.tcp_flags[side] |= is_tcp ? packet.tcp_flags() : std::uint8_t{0};
    if (settings_.connections && is_tcp) extension.connection.follow(packet, side);
    if (settings_.inspector != nullptr) settings_.inspector->inspect(number, packet);
}

Hashed Meter::hash_in(const Scope& scope, const FlowKey& key) const noexcept {
    Hashed hashed = hash_(key);
    const std::uint64_t icmp = scope.icmp.value_or(0);
    hashed.hash = hash_.extend(hashed.hash, scope.tenant.vlan_ids, scope.tenant.tunnel_id ^ (icmp << 48U));
    return hashed;
}

void Meter::add_details(Details& details, const Packet& packet, bool first) const noexcept {
    if (first) {
        details = {.first_seen = packet.timestamp(),
                   .last_seen = packet.timestamp(),
                   .ip_bytes = 0,
                   .input = static_cast<std::uint32_t>(packet.input()),
                   .vlan_ids = {packet.vlan_ids()[0], packet.vlan_ids()[1]},
                   .tunnel_id = packet.tunnel_id().value_or(0),
                   .segment = segment_of(packet)};
    }
    details.first_seen = std::min(details.first_seen, packet.timestamp());
    details.last_seen = std::max(details.last_seen, packet.timestamp());
    if (!settings_.ip_bytes) return;
    const auto outer_length = settings_.outer ? packet.outer_ip_length() : std::nullopt;
    details.ip_bytes += outer_length ? *outer_length : ip_length(packet);
}

// Applies the timeouts to a flow's next packet. Returns 0 if the flow is gone.
Number Meter::carry_on(Number number, const Packet& packet, std::uint32_t side) {
    Record& record = table_[number];
    const std::optional<EndReason> reason = settings_.timeouts.passed(record.lifetime, packet);
    if (!reason && !record.dormant()) [[likely]] {
        record.lifetime.extend_to(packet);
        return number;
    }
    export_row(number, reason.value_or(EndReason::active), packet.clock());
    if (!rows_inherit_ || settings_.timeouts.is_idle(record.lifetime, packet)) {
        forget(number);
        return 0;
    }
    begin_row(record, packet, side);
    table_.make_newest(number);
    return number;
}

Number Meter::begin_flow(const Packet& packet, const FlowKey& key, Hashed hashed) {
    if (key.ip_version == 0) {
        no_flow_.add();
        return 0;
    }
    sweep(4);  // keeps pace with a replay that makes flows faster than ticks come
    if (table_.full()) {
        const Number oldest = table_.oldest();
        export_row(oldest,
                   settings_.timeouts.passed(table_[oldest].lifetime, packet.clock()).value_or(EndReason::evicted),
                   packet.clock());
        forget(oldest);
    }
    const Number number = table_.insert(key, hashed);
    begin_row(table_[number], packet, hashed.side);
    return number;
}

void Meter::begin_row(Record& record, const Packet& packet, std::uint32_t side) noexcept {
    record.lifetime = Lifetime::of(packet);
    record.sent = {};
    record.tcp_flags = {};
    record.source = static_cast<std::uint8_t>(side);
}

void Meter::tick(InputTime now) { sweep(table_.sweep_due(now - std::exchange(now_, now))); }

void Meter::sweep(std::size_t places) {
    const Timeouts& timeouts = settings_.timeouts;
    // No flow can have timed out while the oldest is younger than both timeouts.
    if (now_ - table_[table_.oldest()].lifetime.began <= std::min(timeouts.idle, timeouts.active)) return;
    table_.sweep(places, [&](Number number) {
        const Lifetime& lifetime = table_[number].lifetime;
        const std::optional<EndReason> reason = timeouts.passed(lifetime, now_);
        if (!reason) return;
        export_row(number, *reason, now_);
        if (!rows_inherit_ || timeouts.is_idle(lifetime, now_)) forget(number);
    });
}

void Meter::finish(InputTime now) {
    for (Number number = table_.oldest(); number != 0; number = table_.newer_than(number))
        export_row(number, settings_.timeouts.passed(table_[number].lifetime, now).value_or(EndReason::end), now);
}

// Leaves the record dormant.
void Meter::export_row(Number number, EndReason reason, InputTime now) {
    Record& record = table_[number];
    if (record.dormant()) return;
    const Extension* const extension = extensions_ ? &(*extensions_)[number] : nullptr;
    const std::size_t src =
        extension != nullptr ? extension->connection.client().value_or(record.source) : record.source;
    const std::size_t dst = src ^ 1U;
    const InputTime ended = settings_.timeouts.end_of(record.lifetime, now);
    Flow flow{.key = record.key.from(src),
              .first_seen = record.lifetime.first_seen,
              .last_seen = record.lifetime.last_seen,
              .sent = {record.sent[src], record.sent[dst]},
              .tcp_flags = {record.tcp_flags[src], record.tcp_flags[dst]},
              .reason = reason,
              .ended = {ended, record.lifetime.last_seen.time_since_epoch() +
                                   std::min(ended - record.lifetime.last_active,
                                            InputTime::max() - record.lifetime.last_seen.time_since_epoch())}};
    if (extension != nullptr) {
        flow.icmp = extension->scope.icmp;
        if (settings_.details && flow.sent[0].packets != 0) flow.details[0] = &extension->details[src];
        if (settings_.details && flow.sent[1].packets != 0) flow.details[1] = &extension->details[dst];
        if (settings_.inspector != nullptr) flow.names = &settings_.inspector->names(number);
    }
    exporter_(flow);
    record.sent = {};
}

void Meter::forget(Number number) noexcept {
    if (settings_.inspector != nullptr) settings_.inspector->end(number);
    table_.erase(number);
}

}  // namespace ringway::flows
