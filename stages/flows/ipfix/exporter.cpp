#include "flows/ipfix/exporter.hpp"

#include <fmt/core.h>

#include <charconv>
#include <limits>

namespace ringway::flows::ipfix {
namespace {

void split_collector(Options& options, Session::Settings& settings) {
    std::string& host = settings.host = settings.collector;
    const std::size_t colon = host.rfind(':');
    if (colon != std::string::npos && (host.find(':') == colon || host[colon - 1] == ']')) {
        settings.port = host.substr(colon + 1);
        host.resize(colon);
    }
    if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
    std::uint16_t port = 0;
    const char* const end = settings.port.data() + settings.port.size();
    if (host.empty() || std::from_chars(settings.port.data(), end, port).ptr != end || port == 0) {
        options.refuse(
            fmt::format("ipfix={} is not HOST:PORT; write it like 127.0.0.1:4739 or [::1]:4739", settings.collector));
    }
}

}  // namespace

Exporter::Exporter(Options& options, const Columns& columns, Session& session)
    : settings_{.collector = options.text("ipfix", "a collector, as HOST:PORT, to export to over UDP").value_or(""),
                .port = "4739",
                .domain = static_cast<std::uint32_t>(options.number(
                    "ipfix_domain",
                    {.min = 1, .fallback = 1, .help = "the observation domain; give each run on a host its own"})),
                .one_in = static_cast<std::uint32_t>(
                    std::min<std::uint64_t>(options.sampling(), std::numeric_limits<std::uint32_t>::max())),
                // UDP has no back pressure, and at the end of a replay every flow is exported at once.
                .gap = std::chrono::nanoseconds(std::chrono::seconds(1)) /
                       options.number("ipfix_rate", {.min = 1,
                                                     .fallback = 4000,
                                                     .help = "the most messages a second, of about 22 records each"}),
                .log = &options.log(),
                .sent = &options.counter("ipfix_messages", "messages sent to the collector"),
                .errors = &options.counter("ipfix_errors", "times that the collector could not be reached")},
      names_{.app = columns.any_of({Column::app}), .host = columns.any_of({Column::host})},
      session_(session) {
    if (wanted()) split_collector(options, settings_);
}

void Exporter::add(const Flow& flow) {
    for (std::size_t direction = 0; direction < flow.sent.size(); ++direction) {
        if (flow.sent[direction].packets == 0) continue;
        Record record;
        const Shape shape = put_flow(record, flow, direction, names_);
        while (!message_.add(first_data_set + shape, record)) send();
        if (message_.data_records() == 1) begun_ = Clock::now();
        shapes_.set(shape);
    }
}

void Exporter::send() {
    session_.send(message_, shapes_);
    shapes_.reset();
}

void Exporter::tick() {
    if (!message_.empty() && Clock::now() - begun_ > std::chrono::milliseconds(200)) send();
}

void Exporter::finish() {
    if (!message_.empty()) send();
    session_.leave();
}

}  // namespace ringway::flows::ipfix
