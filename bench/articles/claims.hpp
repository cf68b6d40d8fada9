// The articles' claims, and the experiments that test them on this machine.
#pragma once

#include "articles/queues.hpp"
#include "load/load.hpp"
#include "method/machine.hpp"
#include "method/settings.hpp"

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace ringway::bench {

// How many times the usual length a long run has.
inline constexpr int long_run = 5;

enum class Kind : std::uint8_t { busy, occasional, counting, pairs };

struct Experiment {
    std::string name;
    Load load;
    Kind kind = Kind::busy;
    std::vector<const ArticleQueue*> queues;
};

struct Claim {
    std::string number;
    std::string says;
    std::string their_figure;
    const ArticleQueue* favourite = nullptr;
    const ArticleQueue* rival = nullptr;
    bool a_must = false;                   // it says that the rival fails, not just that it is slower
    std::vector<std::size_t> experiments;  // indexes into Study::experiments
    bool enough_cores = true;
};

struct Study {
    std::vector<Experiment> experiments;
    std::vector<Claim> claims;
};

Study design_study(const Settings& settings, const Machine& machine);

}  // namespace ringway::bench
