// When a consumer slips. A slip shows as a second load of the producer's index, so nothing here is timed.
#include "support/catch.hpp"

#include <ringway/queues/detail/slip.hpp>

#include <cstddef>

namespace suite {
namespace {

using ringway::detail::Position;
using ringway::detail::Slip;
namespace tuning = ringway::detail::tuning;

constexpr std::size_t large_ring = 1 << 20;

// A consumer that takes all that it finds.
struct Follower {
    // The producer adds `before` items ahead of the first load, and `during` in a pause. True if there was one.
    bool slips(std::size_t before, std::size_t during) {
        std::size_t loads = 0;
        at = slip.load_index(at, at, [&] { return produced += loads++ == 0 ? before : during; });
        return loads == 2;
    }

    std::size_t slips_in(std::size_t rounds, std::size_t before, std::size_t during) {
        std::size_t count = 0;
        for (std::size_t i = 0; i < rounds; ++i) count += slips(before, during) ? 1 : 0;
        return count;
    }

    Slip slip;
    Position produced = ~Position{0} - 100;
    Position at = produced;
};

}  // namespace

TEST_CASE("A consumer close behind a fast producer slips, and gets what arrived meanwhile") {
    Follower consumer{.slip = Slip(large_ring)};
    CHECK(consumer.slips_in(tuning::slip_streak - 1, 32, tuning::slip_distance) == 0);
    CHECK(consumer.slips_in(10, 32, tuning::slip_distance) == 10);
    CHECK(consumer.at == consumer.produced);
    CHECK(consumer.slips_in(10, tuning::slip_distance, tuning::slip_distance) == 0);
}

TEST_CASE("A consumer that waits for each item never slips") {
    Follower consumer{.slip = Slip(large_ring)};
    std::size_t slips = 0;
    for (int trip = 0; trip < 100; ++trip) slips += consumer.slips_in(1, 0, 0) + consumer.slips_in(1, 1, 0);
    CHECK(slips == 0);
}

TEST_CASE("Slips that gain nothing become rare, and resume when they pay again") {
    Follower consumer{.slip = Slip(large_ring)};
    constexpr std::size_t period = tuning::slip_most_skips + 1;
    consumer.slips_in(2 * period, 32, 0);
    CHECK(consumer.slips_in(4 * period, 32, 0) == 4);
    consumer.slips_in(period, 32, tuning::slip_distance);
    CHECK(consumer.slips_in(10, 32, tuning::slip_distance) == 10);
}

TEST_CASE("A small ring never slips, nor does one that was told not to") {
    Follower small{.slip = Slip((tuning::slip_least_distance * tuning::slip_share) - 1)};
    CHECK(small.slips_in(10, 1, tuning::slip_distance) == 0);
    Follower told{.slip = Slip(large_ring)};
    told.slip.disable();
    CHECK(told.slips_in(10, 1, tuning::slip_distance) == 0);
}

}  // namespace suite
