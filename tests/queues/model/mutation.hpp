// Weakens one statement of the shipped headers, chosen at run time, so that one build serves every mutant.
#pragma once

#include "relacy.hpp"

#include <atomic>
#include <string_view>

namespace model {

class Mutation {
public:
    Mutation() = default;

    // `what` is acquire, release, seq_cst or fence. `file` is the end of a path.
    Mutation(std::string_view what, std::string_view file, unsigned first_line, unsigned last_line)
        : what_(what), file_(file), first_line_(first_line), last_line_(last_line) {}

    bool removes(std::string_view what, const Where& where) {
        const bool hit = where.line() >= first_line_ && where.line() <= last_line_ && what == what_ &&
                         std::string_view(where.file_name()).ends_with(file_);
        reached = reached || hit;
        return hit;
    }

    rl::memory_order apply(std::memory_order order, bool reads, bool writes, const Where& where) {
        if (order == std::memory_order_relaxed) return rl::mo_relaxed;
        if (order == std::memory_order_seq_cst && !removes("seq_cst", where)) return rl::mo_seq_cst;
        const bool acquire = reads && order != std::memory_order_release && !removes("acquire", where);
        const bool release = writes && order != std::memory_order_acquire && !removes("release", where);
        if (acquire) return release ? rl::mo_acq_rel : rl::mo_acquire;
        return release ? rl::mo_release : rl::mo_relaxed;
    }

    bool reached = false;

private:
    std::string_view what_;
    std::string_view file_;
    unsigned first_line_ = 0;
    unsigned last_line_ = 0;
};

inline Mutation mutation;

}  // namespace model
