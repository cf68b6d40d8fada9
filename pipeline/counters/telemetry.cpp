// Telemetry has no floats, so rates are whole packets and bits a second. Its replies are short, so a
// command takes a name to ask for one core or ring of a large layout.
#include "counters/telemetry.hpp"

#include <rte_telemetry.h>
#include <rte_version.h>

#include <cctype>
#include <cmath>
#include <mutex>
#include <set>

#include "counters/rates.hpp"
#include "system/control.hpp"

namespace ringway::detail {
namespace {

// Commands cannot be unregistered, and may be running while the pipeline ends.
std::mutex watched_mutex;
const Pipeline* watched = nullptr;

using Groups = std::vector<std::pair<std::string, Summary::Counts>>;

std::uint64_t whole(double value) { return static_cast<std::uint64_t>(std::llround(value)); }

Summary::Counts counts_of(const Summary::Packets& p) {
    return {{"received", p.received}, {"delivered", p.delivered}, {"filtered", p.filtered}, {"dropped", p.dropped}};
}

Groups packet_groups(const Summary& s) {
    return {{"packets", counts_of(s.packets)},
            {"drops", s.drops},
            {"parser", s.parser},
            {"latency_ns", {{"p50", s.latency.p50_ns}, {"p99", s.latency.p99_ns}, {"p999", s.latency.p999_ns}}},
            {"run", {{"bytes", s.bytes}, {"milliseconds", whole(s.seconds * 1e3)}, {"moves", s.moves}}}};
}

Groups route_groups(const Summary& summary) {
    Groups groups;
    for (const Summary::Route& route : summary.routes) groups.emplace_back(route.name, counts_of(route.packets));
    return groups;
}

Groups output_groups(const Summary& summary) {
    Groups groups;
    for (const Summary::Output& o : summary.outputs)
        groups.push_back(
            {o.name, {{"packets", o.packets}, {"bytes", o.bytes}, {"dropped", o.dropped}, {"up", o.up ? 1 : 0}}});
    return groups;
}

Groups core_groups(const Summary& summary) {
    Groups groups;
    for (const Summary::Core& c : summary.cores) {
        const Rates rates = rates_of(c, summary.seconds);
        groups.push_back({c.name,
                          {{"cpu", c.cpu},
                           {"packets", c.packets},
                           {"bytes", c.bytes},
                           {"pps", whole(rates.mpps * 1e6)},
                           {"bps", whole(rates.gbps * 1e9)},
                           {"busy_permille", whole(rates.busy * 1e3)},
                           {"busy_ns", whole(c.busy_seconds * 1e9)},
                           {"received", c.received},
                           {"staged", c.staged},
                           {"moves", c.moves},
                           {"yields", c.yields},
                           {"sleeps", c.sleeps}}});
    }
    return groups;
}

Groups ring_groups(const Summary& summary) {
    Groups groups;
    for (const Summary::Ring& r : summary.rings) {
        groups.push_back(
            {r.name, {{"capacity", r.capacity}, {"fill", r.fill}, {"high_water", r.high_water}, {"stalls", r.stalls}}});
    }
    return groups;
}

Groups stage_groups(const Summary& summary) {
    Groups groups;
    for (const Summary::Stage& stage : summary.stages)
        groups.emplace_back(fmt::format("{}_{}", groups.size() + 1, stage.name), stage.counters);
    return groups;
}

Groups port_groups(const Summary& summary) {
    Groups groups;
    for (const Summary::Port& port : summary.ports)
        groups.emplace_back(port.name, port.missed).second["link_up"] = port.link_up ? 1 : 0;
    return groups;
}

// Telemetry drops a key that has other characters than these, or is too long. A few are left for a number.
std::string as_key(std::string name) {
    std::ranges::replace_if(name, [](unsigned char c) { return std::isalnum(c) == 0; }, '_');
    return name.substr(0, RTE_TEL_MAX_STRING_LEN - 5);
}

// The keys of one object. Names that differ, such as eth0.1 and eth0-1, stay apart.
class Keys {
public:
    const char* add(const std::string& name) {
        std::string key = as_key(name);
        for (int number = 2; taken_.contains(key); ++number) key = fmt::format("{}_{}", as_key(name), number);
        return taken_.insert(key).first->c_str();
    }

private:
    std::set<std::string> taken_;
};

void add_number(rte_tel_data* group, const char* key, std::uint64_t value) noexcept {
#if RTE_VERSION >= RTE_VERSION_NUM(23, 11, 0, 0)
    rte_tel_data_add_dict_uint(group, key, value);
#else
    rte_tel_data_add_dict_u64(group, key, value);
#endif
}

template <Groups (*GroupsOf)(const Summary&)>
int answer_command(const char* /*command*/, const char* only, rte_tel_data* reply) noexcept {
    const std::scoped_lock lock(watched_mutex);
    if (watched == nullptr) return -1;
    rte_tel_data_start_dict(reply);
    Keys group_keys;
    for (const auto& [name, counts] : GroupsOf(watched->summary())) {
        const char* const key = group_keys.add(name);
        if (only != nullptr && *only != '\0' && name != only && std::string_view(key) != only) continue;
        rte_tel_data* const group = rte_tel_data_alloc();
        if (group == nullptr) break;
        rte_tel_data_start_dict(group);
        Keys keys;
        for (const auto& [counter, count] : counts) add_number(group, keys.add(counter), count);
        if (rte_tel_data_add_dict_container(reply, key, group, 0) < 0) rte_tel_data_free(group);
    }
    return 0;
}

}  // namespace

Telemetry::Telemetry(const Pipeline& pipeline) {
    rte_telemetry_register_cmd("/ringway/summary", answer_command<packet_groups>, "Packet totals and drops");
    rte_telemetry_register_cmd("/ringway/cores", answer_command<core_groups>, "Each core, or the one named");
    rte_telemetry_register_cmd("/ringway/rings", answer_command<ring_groups>, "Each ring, or the one named");
    rte_telemetry_register_cmd("/ringway/stages", answer_command<stage_groups>, "The counters of each stage");
    rte_telemetry_register_cmd("/ringway/ports", answer_command<port_groups>, "Link state and missed packets");
    rte_telemetry_register_cmd("/ringway/routes", answer_command<route_groups>, "Each route, or the one named");
    rte_telemetry_register_cmd("/ringway/outputs", answer_command<output_groups>, "Each output, or the one named");
    const std::scoped_lock lock(watched_mutex);
    watched = &pipeline;
}

Telemetry::~Telemetry() {
    const std::scoped_lock lock(watched_mutex);
    watched = nullptr;
}

}  // namespace ringway::detail
