// The queues of `bench rings`.
#pragma once

#include "load/load.hpp"
#include "method/sample.hpp"

#include <cstdint>
#include <string>
#include <vector>

namespace ringway::bench {

enum class Family : std::uint8_t { ours, drop_in, rte, peer };

// Which ends more than one thread may use.
struct Ends {
    bool producers = false;
    bool consumers = false;

    [[nodiscard]] constexpr bool cover(Ends needed) const {
        return (producers || !needed.producers) && (consumers || !needed.consumers);
    }
};

inline constexpr Ends spsc{.producers = false, .consumers = false};
inline constexpr Ends mpsc{.producers = true, .consumers = false};
inline constexpr Ends spmc{.producers = false, .consumers = true};
inline constexpr Ends mpmc{.producers = true, .consumers = true};

struct Entrant {
    std::string name;
    Family family = Family::peer;
    Ends ends;
    Sample (*transfer)(const Load&) = nullptr;
    Sample (*round_trip)(const Load&) = nullptr;
};

struct Field {
    std::vector<Entrant> entrants;
    std::vector<std::string> notes;    // how each library is used
    std::vector<std::string> missing;  // libraries that were absent when this was built

    // `name` is an entrant's.
    [[nodiscard]] const Entrant& at(const std::string& name) const;
};

void enter_ours(Field& field);
void enter_drop_in(Field& field);
void enter_rte(Field& field);
void enter_peers(Field& field);

}  // namespace ringway::bench
