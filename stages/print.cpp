// print: a line for each packet. Lines keep the order within a flow, and with one worker the input's.
// Where the input cannot wait, lines are dropped in place of packets, and counted.
#include <ringway/stage.hpp>

#include "text/fields.hpp"

namespace ringway {
namespace {

std::string_view protocol_name(std::uint8_t protocol) noexcept {
    switch (protocol) {
        case ip_protocol::tcp: return "TCP";
        case ip_protocol::udp: return "UDP";
        case ip_protocol::sctp: return "SCTP";
        case ip_protocol::icmp: return "ICMP";
        case ip_protocol::icmpv6: return "ICMPv6";
        default: return {};
    }
}

void add_flow(fields::Line& line, const FlowKey& flow) {
    const auto add_end = [&](const IpAddress& address, std::uint16_t port) {
        const AddressText text(address, flow.ip_version);
        if (flow.src_port == 0 && flow.dst_port == 0) {
            line.add(FMT_COMPILE("{}"), text.view());
        } else if (flow.ip_version == 6) {
            line.add(FMT_COMPILE("[{}]:{}"), text.view(), port);
        } else {
            line.add(FMT_COMPILE("{}:{}"), text.view(), port);
        }
    };
    add_end(flow.src, flow.src_port);
    line.add(FMT_COMPILE(" > "));
    add_end(flow.dst, flow.dst_port);
    if (const std::string_view name = protocol_name(flow.protocol); !name.empty()) {
        line.add(FMT_COMPILE(" {}"), name);
    } else {
        line.add(FMT_COMPILE(" protocol {}"), flow.protocol);
    }
}

class Print final : public Stage {
public:
    explicit Print(Options& options)
        : out_(options.output(options.text("out", "a file; stdout if not given").value_or("-"), "")),
          lossless_(options.lossless()),
          dropped_(options.counter("lines_dropped", "lines that the output had no room for")) {
        options.allow(Balancing::in_order);
        options.ignore_bytes();
    }

    void process(Burst& burst) override {
        for (const Packet& packet : burst) {
            fields::Line line;
            describe(packet, line);
            if (lossless_) {
                out_.write(line.view());
            } else if (!out_.try_write(line.view())) {
                dropped_.add();
            }
        }
    }

private:
    static void describe(const Packet& packet, fields::Line& line) {
        line.add(FMT_COMPILE("{} "), fields::Time(packet.timestamp()).view());
        if (const FlowKey flow = packet.flow(); flow.ip_version != 0) {
            add_flow(line, flow);
        } else {
            line.add(FMT_COMPILE("link type {} ethertype {:#06x}"), static_cast<unsigned>(packet.link_type()),
                     packet.ether_type());
        }
        if (packet.tcp_flags() != 0) line.add(FMT_COMPILE(" [{}]"), fields::TcpFlags(packet.tcp_flags()).view());
        line.add(FMT_COMPILE(" length {}{}{}"), packet.wire_length(), packet.is_fragment() ? " fragment" : "",
                 packet.is_tunnelled() ? " tunnelled" : "");
    }

    LineOutput& out_;
    bool lossless_;
    Counter& dropped_;
};

RINGWAY_STAGE(Print, "print", "Write a line for each packet");

}  // namespace
}  // namespace ringway
