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
}

}  // namespace

std::string prometheus_text(const Summary& summary) {
    Exposition out;
    add_totals(out, summary);
    add_cores_and_rings(out, summary);
    add_stages_and_ports(out, summary);
    return out.text();
}

}  // namespace ringway::detail
