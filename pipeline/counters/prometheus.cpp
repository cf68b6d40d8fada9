#include "counters/prometheus.hpp"

#include <fmt/core.h>

#include "system/text.hpp"

namespace ringway::detail {
namespace {

std::string label(std::string_view name, std::string_view value) {
    std::string text = fmt::format("{}=\"", name);
    for (const char c : valid_utf8(value)) {
        if (c == '\\' || c == '"' || c == '\n') text += '\\';
        text += c == '\n' ? 'n' : c;
    }
    return text + '"';
}

class Exposition {
public:
    // A name that ends in _total is a counter.
    void family(std::string_view name, std::string_view help) {
        name_ = name;
        text_ += fmt::format("# HELP ringway_{0} {1}\n# TYPE ringway_{0} {2}\n", name, help,
                             name.ends_with("_total") ? "counter" : "gauge");
    }

    template <class Number>
    void sample(Number value, std::initializer_list<std::string> labels = {}) {
        const std::string braced = labels.size() == 0 ? "" : fmt::format("{{{}}}", joined(labels, ","));
        text_ += fmt::format("ringway_{}{} {}\n", name_, braced, value);
    }

    [[nodiscard]] const std::string& text() const noexcept { return text_; }

private:
    std::string_view name_;
    std::string text_;
};

void add_totals(Exposition& out, const Summary& summary) {
    const auto single = [&out](std::string_view name, std::string_view help, auto value) {
        out.family(name, help);
        out.sample(value);
    };
    single("packets_received_total", "Packets that an RX core has taken in.", summary.packets.received);
    single("packets_delivered_total", "Packets that passed every stage and reached their outputs.",
           summary.packets.delivered);
    single("packets_filtered_total", "Packets that were removed on purpose.", summary.packets.filtered);
    single("bytes_received_total", "Wire lengths of the packets received.", summary.bytes);
    single("uptime_seconds", "Time since the cores were launched.", summary.seconds);
    out.family("packets_dropped_total", "Packets that were received and then lost.");
    for (const auto& [reason, count] : summary.drops) out.sample(count, {label("reason", reason)});
    out.family("latency_seconds", "Percentiles of the time from receiving to leaving, since the start.");
    const Summary::Latency& latency = summary.latency;
    for (const auto& [name, nanoseconds] :
         {std::pair{"50", latency.p50_ns}, {"99", latency.p99_ns}, {"99.9", latency.p999_ns}})
        out.sample(static_cast<double>(nanoseconds) / 1e9, {label("percentile", name)});
    out.family("parser_packets_total", "Packets that the parser took note of.");
    for (const auto& [kind, count] : summary.parser) out.sample(count, {label("kind", kind)});
}

void add_cores_and_rings(Exposition& out, const Summary& summary) {
    const auto per_core = [&](std::string_view name, std::string_view help, auto member) {
        out.family(name, help);
        for (const Summary::Core& core : summary.cores) {
            out.sample(core.*member,
                       {label("core", core.name), label("role", core.role), label("cpu", std::to_string(core.cpu))});
        }
    };
    per_core("core_packets_total", "Packets that a core has handled.", &Summary::Core::packets);
    per_core("core_bytes_total", "Bytes that a core has handled.", &Summary::Core::bytes);
    per_core("core_busy_seconds_total", "Time in which a core had work.", &Summary::Core::busy_seconds);
    per_core("core_received_total", "Packets that a core has received.", &Summary::Core::received);
    per_core("core_staged_total", "Packets whose stages a core has run.", &Summary::Core::staged);
    per_core("core_receive_seconds_total", "Time that a core spent on receiving and sending.",
             &Summary::Core::receive_seconds);
    per_core("core_stage_seconds_total", "Time that a core spent in stages.", &Summary::Core::stage_seconds);
    per_core("core_output_seconds_total", "Time that a core spent on compressing and writing.",
             &Summary::Core::output_seconds);
    per_core("core_moves_total", "Times that a core took a bucket of flows from another.", &Summary::Core::moves);
    per_core("core_yields_total", "Times that a core yielded its CPU.", &Summary::Core::yields);
    per_core("core_sleeps_total", "Times that a core slept.", &Summary::Core::sleeps);

    const auto per_ring = [&](std::string_view name, std::string_view help, auto member) {
        out.family(name, help);
        for (const Summary::Ring& ring : summary.rings) out.sample(ring.*member, {label("ring", ring.name)});
    };
    per_ring("ring_capacity", "Slots in a ring.", &Summary::Ring::capacity);
    per_ring("ring_fill", "Packets in a ring.", &Summary::Ring::fill);
    per_ring("ring_high_water", "The most packets that were seen in a ring.", &Summary::Ring::high_water);
    per_ring("ring_stalls_total", "Bursts that found a ring full.", &Summary::Ring::stalls);
}

void add_stages_and_ports(Exposition& out, const Summary& summary) {
    out.family("stage_counter_total", "The stages' own counters.");
    for (std::size_t i = 0; i < summary.stages.size(); ++i) {
        for (const auto& [name, count] : summary.stages[i].counters) {
            out.sample(count, {label("stage", summary.stages[i].name), label("position", std::to_string(i + 1)),
                               label("counter", name)});
        }
    }
    out.family("port_link_up", "1 while a port's link is up.");
    for (const Summary::Port& port : summary.ports) out.sample(port.link_up ? 1 : 0, {label("port", port.name)});
    out.family("port_missed_total", "Packets that were lost at a port, outside the pipeline.");
    for (const Summary::Port& port : summary.ports) {
        for (const auto& [reason, count] : port.missed)
            out.sample(count, {label("port", port.name), label("reason", reason)});
    }
    out.family("port_refused_total", "Frames that a port cannot carry; they count as dropped.");
    for (const Summary::Port& port : summary.ports) {
        for (const auto& [reason, count] : port.refused)
            out.sample(count, {label("port", port.name), label("reason", reason)});
    }
    out.family("port_outgoing_ignored_total", "Packets that the host sent, and that -Q in left out.");
    for (const Summary::Port& port : summary.ports) out.sample(port.outgoing_ignored, {label("port", port.name)});
}

void add_routes_and_outputs(Exposition& out, const Summary& summary) {
    const auto per_route = [&](std::string_view name, std::string_view help, auto member) {
        out.family(name, help);
        for (const Summary::Route& route : summary.routes)
            out.sample(route.packets.*member, {label("route", route.name)});
    };
    per_route("route_received_total", "Packets that a route has selected.", &Summary::Packets::received);
    per_route("route_delivered_total", "Packets that a route has delivered.", &Summary::Packets::delivered);
    per_route("route_filtered_total", "Packets that a route's stages removed on purpose.", &Summary::Packets::filtered);
    per_route("route_dropped_total", "Packets that a route has lost.", &Summary::Packets::dropped);

    const auto per_output = [&](std::string_view name, std::string_view help, auto member) {
        out.family(name, help);
        // Only a name such as /dev/null can come twice, and Prometheus refuses a repeated series.
        std::map<std::pair<std::string, std::string>, std::uint64_t> series;
        for (const Summary::Output& output : summary.outputs) series[{output.name, output.route}] += output.*member;
        for (const auto& [key, value] : series)
            out.sample(value, {label("output", key.first), label("route", key.second)});
    };
    per_output("output_packets_total", "Packets that an output has taken.", &Summary::Output::packets);
    per_output("output_bytes_total", "Bytes that an output has taken.", &Summary::Output::bytes);
    per_output("output_dropped_total", "Packets that were meant for an output and lost.", &Summary::Output::dropped);
    per_output("output_up", "1 while an output takes packets.", &Summary::Output::up);
}

}  // namespace

std::string prometheus_text(const Summary& summary) {
    Exposition out;
    add_totals(out, summary);
    add_cores_and_rings(out, summary);
    add_stages_and_ports(out, summary);
    add_routes_and_outputs(out, summary);
    return out.text();
}

}  // namespace ringway::detail
