// One `--stage 'NAME key=value ...'`, taken apart.
#pragma once

#include <ringway/pipeline.hpp>

#include <any>
#include <map>
#include <string>
#include <vector>

namespace ringway::detail {

struct StageCall {
    std::string name;
    std::string label;  // for errors: "stage 2 (slice)"
    std::map<std::string, std::string> values;
    std::string words;
    std::vector<unsigned> cores;  // not empty: a new hop begins here

    StageSpec::Function function;  // in place of a registered stage
    Affinity affinity = Affinity::none;

    mutable std::any shared;  // behind Options::shared
};

// `place` is such as "stage 2".
StageCall parse_stage(const StageSpec& spec, const std::string& place);

}  // namespace ringway::detail
