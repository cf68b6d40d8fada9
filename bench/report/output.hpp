// Where reports go. "-" is stdout.
#pragma once

#include <string>
#include <vector>

namespace ringway::bench {

// Finds out before the long run, and without changing any file, what would fail after it. Throws UsageError if two
// paths are one place, and std::system_error if one cannot be written.
void check_outputs(const std::vector<std::string>& paths);

void write_output(const std::string& path, const std::string& text);

}  // namespace ringway::bench
