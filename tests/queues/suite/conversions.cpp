// A push that fails leaves its item as it was, also where the item has to be converted to the queue's type.
#include "support/catch.hpp"
#include "threads.hpp"

#include <ringway/queues.hpp>

#include <chrono>
#include <memory>

namespace suite {
namespace {

using Owner = std::unique_ptr<int>;
using ConstOwner = std::unique_ptr<const int>;  // an Owner converts to this without throwing
using Sharer = std::shared_ptr<int>;            // and to this with an allocation

// Its conversion may throw, and can be made from a copy.
struct FromSharer {
    FromSharer(Sharer from) : value(std::move(from)) {}
    const int& operator*() const { return *value; }

    Sharer value;
};

// NOLINTBEGIN(bugprone-use-after-move): a push that fails must not move

// `queue` holds one item.
template <class From, class Q>
void keep_when_full(Q&& queue) {
    auto end = queue.producer(0);
    From item(new int(2));
    CHECK(end.try_push(From(new int(1))));
    CHECK_FALSE(end.try_push(std::move(item)));
    REQUIRE(item != nullptr);
    CHECK(**queue.try_pop() == 1);
    CHECK(end.try_push(std::move(item)));
    CHECK(**queue.try_pop() == 2);
}

template <class From, class Q>
void keep_while_waiting() {
    ringway::Waiting<Q> queue(ringway::Wait::sleep, 1);
    auto end = queue.producer();
    From item(new int(2));
    CHECK(end.push(From(new int(1))));
    CHECK_FALSE(end.try_push(std::move(item)));
    CHECK(end.push_for(std::move(item), std::chrono::milliseconds(1)) == ringway::Status::timeout);
    REQUIRE(item != nullptr);
    {
        const Thread producer([&] { end.push(std::move(item)); });
        CHECK(**queue.consumer().pop() == 1);
    }
    CHECK(**queue.consumer().pop() == 2);

    item = From(new int(3));
    queue.close();
    CHECK((!end.push(std::move(item)) && item != nullptr));
}

// NOLINTEND(bugprone-use-after-move)

}  // namespace

TEST_CASE("A push into a full queue does not convert its item") {
    keep_when_full<Owner>(ringway::SpscRing<ConstOwner>(1));
    keep_when_full<Owner>(ringway::SpmcRing<Sharer>(1));
    keep_when_full<Owner>(ringway::MpmcRing<ConstOwner>(1));
    keep_when_full<Owner>(ringway::MpmcRing<Sharer>(1));
    keep_when_full<Sharer>(ringway::MpmcRing<FromSharer>(1));
    keep_when_full<Owner>(ringway::FanInRing<ConstOwner>(1, 1));
    keep_when_full<Owner>(ringway::BlockingQueue<ConstOwner>(1));
}

TEST_CASE("A waiting push that times out or finds the queue closed does not convert its item") {
    keep_while_waiting<Owner, ringway::SpscRing<ConstOwner>>();
    keep_while_waiting<Owner, ringway::MpmcRing<Sharer>>();
    keep_while_waiting<Sharer, ringway::MpmcRing<FromSharer>>();
}

}  // namespace suite
