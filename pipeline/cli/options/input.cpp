// Options that name inputs, and say how captures are read and parsed.
#include "cli/options/table.hpp"

namespace ringway::detail::option_table {
namespace {

// clang-format off
constexpr auto input_table = std::to_array<RunOption>({
    {inputs, 'r', "read", "FILE", "Replay a capture: pcap or pcapng, also in gzip or zstd; - is stdin",
     [](S s, V v) { s.plan.read.paths.push_back(name(v)); }, repeats},
    {inputs, 'i', "receive", "PORT", "Receive from eth0, xdp:eth0, a PCI address or a DPDK device such as net_null0",
     [](S s, V v) { s.plan.receive.push_back(name(v)); }, repeats},
});
// clang-format on

}  // namespace

std::span<const RunOption> input_options() { return input_table; }

}  // namespace ringway::detail::option_table
