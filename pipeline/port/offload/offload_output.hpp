// Does for a port what the sender of a packet had left to its NIC, and gives the packet an Ethernet header.
#pragma once

#include <memory>

#include "packet/parser_settings.hpp"
#include "port/port.hpp"
#include "port/refusals.hpp"

namespace ringway::detail {

// `output` is the port's. The references must outlive the result.
std::unique_ptr<Output> finish_offloads(std::unique_ptr<Output> output, std::size_t rx_cores, const Port& port,
                                        const ParserSettings& settings, Refusals& refusals);

}  // namespace ringway::detail
