// What only some queues offer: awkward items, other places for the slots, access in place, and lanes.
#include "allocations.hpp"
#include "support/catch.hpp"
#include "threads.hpp"

#include <ringway/queues.hpp>

#include <sys/mman.h>
#include <unistd.h>

#include <array>
#include <memory>
#include <string>
#include <vector>

namespace suite {
namespace {

using namespace ringway;

// Move-only, over-aligned, with no default constructor and one that throws.
struct alignas(256) Awkward {
    static inline int misaligned = 0;

    explicit Awkward(int number) : value(std::make_unique<int>(number)) {
        if (number < 0) throw std::runtime_error("negative");
        note_address();
    }
    Awkward(Awkward&& other) noexcept : value(std::move(other.value)) { note_address(); }
    Awkward& operator=(Awkward&&) noexcept = default;

    void note_address() const { misaligned += reinterpret_cast<std::uintptr_t>(this) % 256 != 0 ? 1 : 0; }

    std::unique_ptr<int> value;
};

template <class Q>
void carry_awkward_items(Q&& queue) {
    auto end = queue.producer(0);
    std::array<Awkward, 3> items{Awkward(2), Awkward(3), Awkward(4)};
    CHECK_THROWS_WITH(end.try_emplace(-1), "negative");
    CHECK((end.try_emplace(1) && end.push_burst(items) == 2 && !end.try_push(std::move(items[2]))));
    CHECK((*queue.try_pop()->value == 1 && queue.pop_bulk({items.data(), 1})));
    CHECK((*items[0].value == 2 && !items[1].value && *items[2].value == 4 && Awkward::misaligned == 0));
}

// `shape` is what comes before the memory among Q's constructor arguments.
template <class Q, class... Shape>
void live_in_given_memory(Shape... shape) {
    std::vector<std::byte> block(Q::memory_size(shape...) + 1);
    const std::span<std::byte> memory = std::span(block).subspan(1);
    CHECK_THROWS_WITH(Q(shape..., memory.subspan(1)), contains("bytes are too few"));
    const std::size_t before = allocations();
    Q ring(shape..., memory);
    std::size_t sum = 0;
    for (std::size_t i = 0; i < 20; ++i) {
        ring.producer(i % 2).try_emplace(Number{i});
        sum += ring.try_pop()->value();
    }
    const std::size_t made = allocations() - before;
    CHECK((sum == 190 && made == 0));
}

// One piece of memory at two addresses.
class TwoViews {
public:
    explicit TwoViews(std::size_t size) : size_(size) {
        const int file = memfd_create("ring", 0);
        REQUIRE(ftruncate(file, static_cast<off_t>(size)) == 0);
        for (std::byte*& view : views_) {
            view = static_cast<std::byte*>(mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0));
            REQUIRE((view != MAP_FAILED));
        }
        close(file);
    }
    ~TwoViews() {
        for (std::byte* view : views_) munmap(view, size_);
    }

    template <class T>
    T* as(std::size_t view) {
        return reinterpret_cast<T*>(views_[view]);
    }
    void forbid_first() { REQUIRE(mprotect(views_[0], size_, PROT_NONE) == 0); }

private:
    std::size_t size_;
    std::array<std::byte*, 2> views_{};
};

// A pointer left inside the ring would lead to the first view, and fault.
template <class Q, class... Shape>
void live_at_two_addresses(Shape... shape) {
    constexpr std::size_t given = 1 << 14;
    TwoViews memory(sizeof(Q) + given);
    if constexpr (sizeof...(shape) == 0) {
        std::construct_at(memory.as<Q>(0));
    } else {
        std::construct_at(memory.as<Q>(0), shape..., std::span(memory.as<std::byte>(0) + sizeof(Q), given));
    }
    memory.as<Q>(0)->producer(0).try_push(1);
    memory.forbid_first();
    Q& ring = *memory.as<Q>(1);
    int sum = 0;
    for (int i = 2; i < 10; ++i) {
        ring.producer(0).try_push(+i);
        sum += *ring.try_pop();
    }
    CHECK(sum == 36);
    std::destroy_at(&ring);
}

template <class End>
concept InPlace = requires(End end) { end.reserve(1); } || requires(End end) { end.peek(1); };

using Spsc = SpscRing<Small>;
using Mpmc = MpmcRing<Small>;
static_assert(Producing<Producer<Spsc>> && !Consuming<Producer<Spsc>>);
static_assert(Consuming<Consumer<Spsc>> && !Producing<Consumer<Spsc>>);
static_assert(InPlace<Producer<Spsc>> && InPlace<Consumer<Spsc>>);
static_assert(!InPlace<Producer<Mpmc>> && !InPlace<Consumer<Mpmc>>);
static_assert(Spsc::is_lock_free() && Mpmc::is_lock_free() && !BlockingQueue<Boxed>::is_lock_free());
static_assert(Item<Awkward> && Item<std::string> && !TrivialItem<Boxed> && !Item<const int>);

}  // namespace

TEST_CASE("Items may be move-only and over-aligned, with a constructor that throws") {
    carry_awkward_items(SpscRing<Awkward>(3));
    carry_awkward_items(SpmcRing<Awkward, 3>());
    carry_awkward_items(MpmcRing<Awkward>(3));
    carry_awkward_items(FanInRing<Awkward>(2, 3));
    carry_awkward_items(BlockingQueue<Awkward>(3));
}

TEST_CASE("An item whose size is no multiple of a word arrives whole") {
    using Odd = std::array<char, 3>;
    MpmcRing<Odd, 2> ring;
    ring.try_push(Odd{'a', 'b', 'c'});
    CHECK((ring.try_pop() == Odd{'a', 'b', 'c'}));
}

TEST_CASE("A ring in the caller's memory takes any alignment and allocates nothing") {
    live_in_given_memory<SpscRing<Small>>(std::size_t{5});
    live_in_given_memory<SpmcRing<Small>>(std::size_t{5});
    live_in_given_memory<MpmcRing<Large>>(std::size_t{5});
    live_in_given_memory<FanInRing<Small>>(std::size_t{2}, std::size_t{5});
}

TEST_CASE("A ring with its capacity in the type works at another address") {
    live_at_two_addresses<SpscRing<int, 3>>();
    live_at_two_addresses<SpmcRing<int, 3>>();
    live_at_two_addresses<MpmcRing<int, 3>>();
    live_at_two_addresses<FanInRing<int, 2, 3>>();
}

TEST_CASE("A ring with run-time capacity works at another address, when its slots are mapped with it") {
    live_at_two_addresses<SpscRing<int>>(std::size_t{3});
    live_at_two_addresses<SpmcRing<int>>(std::size_t{3});
    live_at_two_addresses<MpmcRing<int>>(std::size_t{3});
    live_at_two_addresses<FanInRing<int>>(std::size_t{2}, std::size_t{3});
}

TEST_CASE("A push at one address wakes a consumer that sleeps at another") {
    using Shared = Waiting<SpscRing<int, 3>>;
    TwoViews memory(sizeof(Shared));
    std::construct_at(memory.as<Shared>(0), Wait::sleep);
    int popped = 0;
    Thread consumer([&] { memory.as<Shared>(1)->consumer().pop(popped); });
    let_others_block();
    memory.as<Shared>(0)->producer().try_push(7);
    consumer.join();
    CHECK(popped == 7);
}

TEST_CASE("Reserve and peek stop where the ring wraps, and commit and release may take less") {
    SpscRing<int, 4> ring(detail::StartAt{4});  // four cells before its eight wrap
    auto producer = ring.producer();
    auto consumer = ring.consumer();
    std::span<int> slots = producer.reserve(~std::size_t{0});
    REQUIRE(slots.size() == 4);
    for (int i = 0; i < 4; ++i) slots[i] = i;
    CHECK(consumer.peek(4).empty());
    producer.commit(3);
    CHECK(consumer.peek(4).size() == 3);
    consumer.release(2);

    REQUIRE(producer.reserve(3).size() == 1);
    producer.reserve(1)[0] = 30;
    producer.commit(1);
    REQUIRE(producer.reserve(3).size() == 2);
    producer.reserve(1)[0] = 40;
    producer.commit(1);
    slots = consumer.peek(4);
    CHECK((slots.size() == 2 && slots[0] == 2 && slots[1] == 30));
    consumer.release(2);
    CHECK(ring.try_pop().value_or(0) == 40);
}

TEST_CASE("Reserving as much as there is finds the slots that several consumers freed") {
    SpmcRing<Large> ring(1);
    ring.try_emplace(Number{1});
    ring.try_pop();
    CHECK(ring.reserve(~std::size_t{0}).size() == 1);
}

TEST_CASE("Release destroys the items that were peeked at") {
    SpscRing<Boxed> ring(2);
    ring.try_emplace(Number{1});
    CHECK(ring.peek(2)[0].value() == 1);
    ring.release(1);
    CHECK(Boxed::alive == 0);
}

TEST_CASE("A FanInRing leaves a busy lane after its quantum") {
    FanInRing<Small> ring(2, 1000);
    while (ring.producer(0).try_emplace(Number{0})) {
    }
    ring.producer(1).try_emplace(Number{1});
    const std::size_t burst = GENERATE(1, 32);
    std::vector<Small> items(burst, Small(0));
    std::size_t ahead = 0;
    while (ring.pop_burst(items) != 0 && items[0].value() == 0) ahead += burst;
    CHECK(ahead == FanInRing<Small>::quantum);
}

TEST_CASE("A FanInRing refuses producers that it cannot have") {
    CHECK_THROWS_WITH(FanInRing<Small>(0, 4), contains("producer count 0 is too small"));
    CHECK_THROWS_WITH(FanInRing<Small>(~std::size_t{0}, 4), contains("overflows"));
    CHECK_THROWS_WITH(FanInRing<Small>(2, 4).producer(2), contains("no producer 2"));
}

}  // namespace suite
