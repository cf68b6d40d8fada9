#include "method/runner.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>
#include <random>
#include <set>
#include <stdexcept>

namespace ringway::bench {
namespace {

void keep_matching(std::span<Suite> suites, const std::vector<std::string>& words, const std::string& option,
                   bool (*matches)(const Case&, const std::string&)) {
    if (words.empty()) return;
    std::set<std::string> unused(words.begin(), words.end());
    for (Suite& suite : suites) {
        for (Case& planned : suite.cases) {
            bool wanted = false;
            for (const std::string& word : words) {
                if (!matches(planned, word) || (planned.contenders.empty() && planned.skipped.empty())) continue;
                wanted = true;
                unused.erase(word);
            }
            if (!wanted) planned = {.name = planned.name};
        }
    }
    if (!unused.empty()) throw UsageError(option + " " + *unused.begin() + " selects no case; --list shows them");
}

}  // namespace

void keep_groups(std::span<Suite> suites, const std::vector<std::string>& groups) {
    keep_matching(suites, groups, "--group", [](const Case& planned, const std::string& group) {
        return std::count(planned.groups.begin(), planned.groups.end(), group) != 0;
    });
}

void keep_cases(std::span<Suite> suites, const std::vector<std::string>& parts) {
    keep_matching(suites, parts, "--case", [](const Case& planned, const std::string& part) {
        return strcasestr(planned.name.c_str(), part.c_str()) != nullptr;
    });
}

Result Runner::measure(const Case& planned) const {
    Result result{.name = planned.name, .shares_cpu = planned.shares_cpu};
    for (const Contender& contender : planned.contenders) result.series.push_back({.name = contender.name});

    std::vector<std::size_t> order(planned.contenders.size());
    std::iota(order.begin(), order.end(), 0);
    std::mt19937 random(order.size());
    for (std::size_t round = 0; round < std::min(rounds, planned.most_rounds) && !order.empty(); ++round) {
        if (floor_ns) result.floor_ns.push_back(floor_ns());
        // A new order each round, or a contender would always inherit the same neighbour's caches and clock speed.
        std::shuffle(order.begin(), order.end(), random);
        for (const std::size_t index : order) {
            const Contender& contender = planned.contenders[index];
            if (before_run) before_run(planned.name);
            try {
                result.series[index].samples.push_back(contender.run());
            } catch (const std::exception& error) {
                throw std::runtime_error(contender.name + " (" + planned.name + "): " + error.what());
            }
        }
    }
    return result;
}

void keep_only(std::span<Suite> suites, const std::vector<std::string>& parts) {
    if (parts.empty()) return;
    std::set<std::string> names;
    std::set<std::string> unused(parts.begin(), parts.end());
    const auto unwanted = [&](const Contender& contender) {
        names.insert(contender.name);
        bool wanted = false;
        for (const std::string& part : parts) {
            if (strcasestr(contender.name.c_str(), part.c_str()) == nullptr) continue;
            wanted = true;
            unused.erase(part);
        }
        return !wanted;
    };
    for (Suite& suite : suites) {
        for (Case& planned : suite.cases) std::erase_if(planned.contenders, unwanted);
    }
    if (unused.empty()) return;

    std::string choices;
    for (const std::string& name : names) choices += (choices.empty() ? "" : ", ") + name;
    throw UsageError("--only " + *unused.begin() + " matches no contender of these cases; they are: " + choices);
}

}  // namespace ringway::bench
