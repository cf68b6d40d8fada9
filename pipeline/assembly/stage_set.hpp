// The stages of a run, hop by hop: a chain for each worker, and the outputs that they share.
#pragma once

#include <deque>
#include <map>
#include <vector>

#include "assembly/placement.hpp"
#include "assembly/plan.hpp"
#include "dispatch/share.hpp"
#include "stage/chain.hpp"
#include "stage/line_sink.hpp"

namespace ringway::detail {

class StageSet {
public:
    StageSet(const Plan& plan, Control& control);

    std::vector<std::string> input_names;

    // The `cores=` of each hop after the first.
    [[nodiscard]] std::vector<std::vector<unsigned>> later_hops() const;

    // Builds every instance, and refuses a dispatch that would break one.
    void instantiate(const Placement& placement);

    [[nodiscard]] DispatchKey dispatch_key() const noexcept { return key_; }
    // Of all workers, hop by hop.
    std::deque<Chain>& chains() noexcept { return chains_; }
    std::deque<LineFile>& files() noexcept { return files_; }
    LoggerOutput& log() noexcept { return log_; }

    [[nodiscard]] std::vector<std::string> names_in(std::size_t hop) const;
    [[nodiscard]] std::vector<Summary::Stage> figures() const;

private:
    LineOutput& file_for(const StageCall& call, std::string_view path, std::string_view header);
    void choose_key(const Placement& placement);

    const Plan* plan_;
    Control* control_;
    Registry registry_;
    std::vector<std::vector<StageCall>> hops_;
    LoggerOutput log_;
    std::deque<LineFile> files_;
    std::map<std::pair<const StageCall*, std::string>, LineFile*> files_by_owner_;
    std::deque<Chain> chains_;
    DispatchKey key_;
};

}  // namespace ringway::detail
