#include "lcore/turn_policy.hpp"

#include "support/catch.hpp"

namespace ringway::detail {
namespace {

using std::chrono::nanoseconds;

// For each packet, in nanoseconds.
struct Costs {
    int reading;
    int in_turn;
    int on_owners;
};

// Of 1,000 batches.
int kept(TurnPolicy& policy, Costs costs) {
    constexpr int packets = 300;
    int count = 0;
    for (int batch = 0; batch < 1000; ++batch) {
        if (!policy.keeps(packets, nanoseconds(packets * costs.reading), packets * costs.on_owners)) continue;
        policy.ran(packets, nanoseconds(packets * costs.in_turn));
        ++count;
    }
    return count;
}

TEST_CASE("readers run the stages in their turn only while that leaves the turn free most of the time") {
    TurnPolicy two(2, false);
    TurnPolicy eight(8, false);
    CHECK(kept(two, {60, 15, 20}) > 990);
    CHECK(kept(eight, {60, 15, 20}) == 0);
}

TEST_CASE("no reader holds up the others to try stages that are slow, or whose cost is not known") {
    TurnPolicy policy(2, false);
    CHECK(kept(policy, {60, 500, 0}) == 0);
    CHECK(kept(policy, {60, 500, 500}) == 0);
}

TEST_CASE("readers follow a change in what the stages cost") {
    TurnPolicy policy(2, false);
    CHECK(kept(policy, {60, 15, 20}) > 990);
    CHECK(kept(policy, {60, 500, 500}) < 10);
    CHECK(kept(policy, {60, 15, 20}) > 600);
    // Moving the state costs more than moving the packets: only a trial now and then.
    CHECK(kept(policy, {60, 80, 20}) < 70);
}

TEST_CASE("one batch in which a reader was pre-empted does not end its keeping") {
    TurnPolicy policy(2, false);
    CHECK(kept(policy, {60, 15, 20}) > 990);
    policy.ran(300, std::chrono::milliseconds(10));
    CHECK(kept(policy, {60, 15, 20}) == 1000);
}

}  // namespace
}  // namespace ringway::detail
