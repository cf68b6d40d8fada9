// The commands of the ringway program. Each returns its exit status, or throws.
#pragma once

#include <string>
#include <vector>

#include "cli/run_arguments.hpp"

namespace ringway::detail {

int run_command(RunArguments arguments);
int stages_command(const std::vector<std::string>& plugins);
int doctor_command();

}  // namespace ringway::detail
