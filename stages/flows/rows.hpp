// A flow as a row of CSV or of JSON Lines. No field can hold a character that either would have to escape.
#pragma once

#include <ringway/options.hpp>

#include <string_view>

#include "flows/record.hpp"
#include "text/fields.hpp"

namespace ringway::flows {

inline constexpr std::string_view csv_header =
    "first_seen,last_seen,protocol,src_ip,src_port,dst_ip,dst_port,packets,bytes,reverse_packets,reverse_bytes,tcp_"
    "flags,end_reason";

constexpr std::string_view reason_name(EndReason reason) noexcept {
    switch (reason) {
        case EndReason::idle: return "idle";
        case EndReason::active: return "active";
        case EndReason::evicted: return "evicted";
        case EndReason::end: break;
    }
    return "end";
}

inline void write_row(const Record& flow, EndReason reason, bool as_json, LineOutput& out) {
    const auto write = [&](const auto& format) {
        const FlowKey& key = flow.key;
        fields::Line line;
        line.add(format, fields::Time(flow.first_seen).view(), fields::Time(flow.last_seen).view(), key.protocol,
                 AddressText(key.src, key.ip_version).view(), key.src_port, AddressText(key.dst, key.ip_version).view(),
                 key.dst_port, flow.sent[0].packets, flow.sent[0].bytes, flow.sent[1].packets, flow.sent[1].bytes,
                 fields::TcpFlags(flow.tcp_flags[0] | flow.tcp_flags[1]).view(), reason_name(reason));
        out.write(line.view());
    };
    if (as_json) {
        write(FMT_COMPILE(R"({{"first_seen":"{}","last_seen":"{}","protocol":{},"src_ip":"{}","src_port":{},)"
                          R"("dst_ip":"{}","dst_port":{},"packets":{},"bytes":{},"reverse_packets":{},)"
                          R"("reverse_bytes":{},"tcp_flags":"{}","end_reason":"{}"}})"));
    } else {
        write(FMT_COMPILE("{},{},{},{},{},{},{},{},{},{},{},{},{}"));
    }
}

}  // namespace ringway::flows
