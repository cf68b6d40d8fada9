// --config: the options of `ringway run` as TOML.
#pragma once

#include <string>

#include "cli/run_options.hpp"

namespace ringway::detail {

GivenRun read_config(const std::string& path);
// `name` is for errors. `bytes` are UTF-8 or UTF-16, with a byte-order mark or without.
GivenRun parse_config(const std::string& name, std::string bytes);

}  // namespace ringway::detail
