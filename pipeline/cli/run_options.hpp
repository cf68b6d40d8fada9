// The one table of `ringway run`'s options. The flags, the configuration file, the manual page and the
// shell completion are all made from it.
#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "assembly/plan.hpp"
#include "counters/metrics_server.hpp"

namespace ringway::detail {

struct RunSettings {
    Plan plan;
    std::optional<std::string> summary;
    std::optional<ListenAddress> metrics;
    std::vector<std::string> eal_arguments;
    bool check = false;
    bool quiet = false;
    bool verbose = false;
};

// One value, and the words that lead up to it in an error: "--workers " or "day.toml line 3: workers = ".
struct GivenValue {
    std::string what;
    std::string text;
};

struct RunOption {
    std::string_view group;
    char letter;  // or 0
    std::string_view name;
    std::string_view value;  // how the help shows it; empty for a switch, whose text is "true" or "false"
    std::string_view help;
    void (*apply)(RunSettings&, const GivenValue&);  // null for --config
    bool repeats = false;
};

std::span<const RunOption> run_options();

// By the option's name.
using GivenOptions = std::map<std::string, std::vector<GivenValue>, std::less<>>;

RunSettings settings_from(const GivenOptions& given);

}  // namespace ringway::detail
