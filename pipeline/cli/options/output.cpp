// Options of a route's outputs.
#include "cli/options/table.hpp"

namespace ringway::detail::option_table {
namespace {

// clang-format off
constexpr auto output_table = std::to_array<RunOption>({
    {outputs, 'w', "write", "FILE", "Write a capture: pcapng for .pcapng, else pcap; .gz and .zst compress; - is stdout",
     [](S s, V v) { s.route().write.push_back(name(v)); }, repeats | per_route},
    {outputs, 'o', "send", "PORT", "Transmit on a port",
     [](S s, V v) { s.route().send.push_back(name(v)); }, repeats | per_route},
    {outputs, 0, "mirror", "", "Give every output every packet; otherwise they share the flows",
     [](S s, V v) { s.route().mirror = is_on(v); }, per_route},
    {outputs, 0, "rotate-size", "SIZE", "Begin a new numbered file before it passes this size, such as 100M",
     [](S s, V v) { s.route().files.rotation.bytes = above_zero(v, parse_size(v.what, v.text)); }, per_route},
    {outputs, 0, "rotate-time", "TIME", "Begin a new numbered file after this long, by the packets' timestamps",
     [](S s, V v) { s.route().files.rotation.period = above_zero(v, parse_duration(v.what, v.text)); }, per_route},
    {outputs, 0, "on-output-loss", "stop|spread",
     "When an output goes away: end the run (default), or give its flows to the others until it is back",
     [](S s, V v) { s.route().on_loss = chosen<OutputLoss>(v, {"stop", "spread"}); }, per_route},
});
// clang-format on

}  // namespace

std::span<const RunOption> output_options() { return output_table; }

}  // namespace ringway::detail::option_table
