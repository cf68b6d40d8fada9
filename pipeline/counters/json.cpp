#include <nlohmann/json.hpp>
#include <ringway/summary.hpp>

#include "counters/rates.hpp"

namespace ringway {

std::string to_json(const Summary& summary) {
    using Json = nlohmann::ordered_json;
    const auto list = [](const auto& items, auto convert) {
        Json array = Json::array();
        for (const auto& item : items) array.push_back(convert(item));
        return array;
    };
    const auto core = [&summary](const Summary::Core& c) {
        const detail::Rates rates = detail::rates_of(c, summary.seconds);
        return Json{{"name", c.name},
                    {"cpu", c.cpu},
                    {"role", c.role},
                    {"hop", c.hop},
                    {"shares_cpu", c.shares_cpu},
                    {"packets", c.packets},
                    {"bytes", c.bytes},
                    {"mpps", rates.mpps},
                    {"gbps", rates.gbps},
                    {"busy", rates.busy},
                    {"yields", c.yields},
                    {"sleeps", c.sleeps},
                    {"handoff_ns", c.handoff_ns},
                    {"received", c.received},
                    {"staged", c.staged},
                    {"receive_seconds", c.receive_seconds},
                    {"stage_seconds", c.stage_seconds},
                    {"output_seconds", c.output_seconds},
                    {"moves", c.moves}};
    };
    const auto ring = [](const Summary::Ring& r) {
        return Json{{"name", r.name},
                    {"capacity", r.capacity},
                    {"fill", r.fill},
                    {"high_water", r.high_water},
                    {"stalls", r.stalls}};
    };
    const auto hop = [](const Summary::Hop& h) {
        return Json{{"stages", h.stages},
                    {"workers", h.workers},
                    {"packets", h.packets},
                    {"busy", h.busy},
                    {"bottleneck", h.bottleneck}};
    };
    const auto stage = [](const Summary::Stage& s) {
        Json json{{"name", s.name}, {"counters", s.counters}};
        if (!s.route.empty()) json["route"] = s.route;
        return json;
    };
    const auto packets = [](const Summary::Packets& p) {
        return Json{
            {"received", p.received}, {"delivered", p.delivered}, {"filtered", p.filtered}, {"dropped", p.dropped}};
    };
    const auto route = [&packets](const Summary::Route& r) {
        return Json{{"name", r.name}, {"packets", packets(r.packets)}};
    };
    const auto output = [](const Summary::Output& o) {
        return Json{{"name", o.name},   {"route", o.route},     {"packets", o.packets},
                    {"bytes", o.bytes}, {"dropped", o.dropped}, {"up", o.up}};
    };
    const auto port = [](const Summary::Port& p) {
        return Json{{"name", p.name},
                    {"link_up", p.link_up},
                    {"missed", p.missed},
                    {"refused", p.refused},
                    {"outgoing_ignored", p.outgoing_ignored}};
    };

    const Summary::Latency& latency = summary.latency;
    const Json json{{"packets", packets(summary.packets)},
                    {"drops", summary.drops},
                    {"bytes", summary.bytes},
                    {"seconds", summary.seconds},
                    {"cores", list(summary.cores, core)},
                    {"rings", list(summary.rings, ring)},
                    {"hops", list(summary.hops, hop)},
                    {"stages", list(summary.stages, stage)},
                    {"ports", list(summary.ports, port)},
                    {"routes", list(summary.routes, route)},
                    {"outputs", list(summary.outputs, output)},
                    {"latency_ns", {{"p50", latency.p50_ns}, {"p99", latency.p99_ns}, {"p999", latency.p999_ns}}},
                    {"moves", summary.moves},
                    {"parser", summary.parser},
                    {"buffers_leaked", summary.buffers_leaked},
                    {"notes", summary.notes},
                    {"errors", summary.errors}};
    // A file's name need not be UTF-8.
    return json.dump(2, ' ', false, Json::error_handler_t::replace);
}

}  // namespace ringway
