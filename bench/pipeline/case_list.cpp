#include "pipeline/case_list.hpp"

#include <algorithm>

namespace ringway::bench {

CaptureSource CaseList::generated(const CaptureKind& kind) const {
    return [kind, captures = captures_] { return captures->generated(kind); };
}

Program CaseList::program_at(std::string path, std::size_t cpus) const {
    Program program{.path = std::move(path), .cpus = cpus_, .captures = captures_};
    program.cpus.resize(std::min(cpus, cpus_.size()));
    return program;
}

Program CaseList::installed(const std::string& name, std::size_t cpus) {
    Program program = program_at(find_program(name), cpus);
    if (program.path.empty()) missing_.insert(name);
    return program;
}

std::size_t CaseList::few_rounds(std::size_t rounds) const {
    if (settings_.rounds_given) return settings_.rounds;
    return settings_.quick ? 1 : rounds;
}

void CaseList::add(const std::string& group, Case planned, Purpose purpose) {
    if (std::ranges::any_of(purpose.comparisons, [](const Comparison& one) { return one.target != 0; })) {
        planned.groups.emplace_back(targets_group);
    }
    add_slow(group, std::move(planned), std::move(purpose));
}

void CaseList::add_slow(const std::string& group, Case planned, Purpose purpose) {
    planned.groups.insert(planned.groups.begin(), group);
    if (!planned.skipped.empty()) planned.contenders.clear();
    cases_.push_back(std::move(planned));
    purposes_.push_back(std::move(purpose));
}

Suite CaseList::suite() const {
    return {.cases = cases_, .present = [purposes = purposes_, missing = missing_](std::span<const Result> results) {
                return present_pipeline(purposes, results, missing);
            }};
}

}  // namespace ringway::bench
