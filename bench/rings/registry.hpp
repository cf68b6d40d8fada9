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

struct QueueEntry {
    std::string name;
    Family family = Family::peer;
    Ends ends;
    Sample (*run)(const Load&) = nullptr;
    bool only_pointers = false;  // it carries no item but of 8 bytes
};

struct Registry {
    std::vector<QueueEntry> queues;
    std::vector<std::string> notes;    // how each library is used
    std::vector<std::string> missing;  // libraries that were absent when this was built

    // `name` is a queue's.
    [[nodiscard]] const QueueEntry& at(const std::string& name) const;
};

void register_ours(Registry& registry);
void register_drop_in(Registry& registry);
void register_rte(Registry& registry);
void register_peers(Registry& registry);

}  // namespace ringway::bench
