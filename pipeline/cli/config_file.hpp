// --config: the options of `ringway run` as TOML.
#pragma once

#include <string>

#include "cli/run_options.hpp"

namespace ringway::detail {

GivenOptions read_config(const std::string& path);
// `name` is for errors. `bytes` are UTF-8 or UTF-16, with a byte-order mark or without.
GivenOptions parse_config(const std::string& name, std::string bytes);

}  // namespace ringway::detail
