// The queues of `bench articles`. All carry 8-byte items, one at a time.
#pragma once

#include "load/load.hpp"
#include "method/sample.hpp"

namespace ringway::bench {

struct ArticleQueue {
    const char* name;
    Sample (*run)(const Load&);
    Sample (*run_occasional)(const Load&) = nullptr;  // with Pace::occasional
    Sample (*run_counting)(const Load&) = nullptr;    // a separate build, which adds the three metrics below
    Sample (*run_pairs)(const Load&) = nullptr;
};

namespace metric {
inline constexpr const char* cas_retries = "cas_retries_per_1000_items";
inline constexpr const char* commit_waits = "commit_waits_per_1000_items";
inline constexpr const char* commit_yields = "commit_yields_per_1000_items";
}  // namespace metric

namespace article {
extern const ArticleQueue yielding;  // the multi-producer queue as published
extern const ArticleQueue spinning;
extern const ArticleQueue exact_size;
extern const ArticleQueue single_producer;
extern const ArticleQueue locked;
extern const ArticleQueue blocking;
extern const ArticleQueue fifo_sequential;
extern const ArticleQueue fifo_acquire_release;

// For comparison.
extern const ArticleQueue spsc_ring;
extern const ArticleQueue mpmc_ring;
}  // namespace article

}  // namespace ringway::bench
