// What the scenarios are made of. Relacy runs one thread at a time, so their plain members need no care and
// order nothing; only atomics and Witnesses are seen by it.
#pragma once

#include "relacy.hpp"

#include <ringway/queues/classic/array_queues.hpp>
#include <ringway/queues/detail/position.hpp>

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <type_traits>

namespace model {

inline constexpr unsigned most_threads = 4;

class Scenario {
public:
    virtual ~Scenario() = default;
    virtual void thread(unsigned index) = 0;
    virtual void after() {}
};

// Plain data: two touches that no happens-before edge separates fail the run.
class Witness {
public:
    void write(Where where = Where::current()) { data_(info(where)).store(1); }
    void read(Where where = Where::current()) const { data_(info(where)).load(); }

private:
    rl::var<int> data_;
};

// A Witness for each address, so that successive items in one slot are checked against each other.
class Memory {
public:
    Memory() { current_ = this; }
    Memory(const Memory&) = delete;
    Memory& operator=(const Memory&) = delete;
    ~Memory() { current_ = nullptr; }

    template <class T>
    static Witness& at(const T* object) {
        const auto address = reinterpret_cast<std::uintptr_t>(object);
        std::size_t i = 0;
        while (current_->addresses_.at(i) != address && current_->addresses_[i] != 0) ++i;
        if (current_->addresses_[i] == 0) current_->witnesses_[i].emplace();
        current_->addresses_[i] = address;
        return *current_->witnesses_[i];
    }

private:
    static inline Memory* current_ = nullptr;
    std::array<std::uintptr_t, 64> addresses_{};
    std::array<std::optional<Witness>, 64> witnesses_;
};

// Not trivially copyable, so it lives in plain cells. Its copy may throw, as a string's may.
class Tracked {
public:
    Tracked(unsigned value = 0) noexcept { set(value); }
    Tracked(const Tracked& other) { set(other.value()); }
    Tracked(Tracked&& other) noexcept { set(other.value()); }
    Tracked& operator=(Tracked&& other) noexcept {
        set(other.value());
        return *this;
    }
    ~Tracked() { Memory::at(this).write(); }

    [[nodiscard]] unsigned value() const {
        Memory::at(this).read();
        return value_;
    }

private:
    void set(unsigned value) {
        Memory::at(this).write();
        value_ = value;
    }

    unsigned value_ = 0;
};

// Two atomic words in a ring with speculative consumers, so that a torn or stale copy shows.
class Pair {
public:
    Pair(unsigned value = 0) noexcept : value_(value), inverse_(~value_) {}

    [[nodiscard]] unsigned value() const {
        require(inverse_ == ~value_, "a popped item is whole");
        return static_cast<unsigned>(value_);
    }

private:
    std::uint64_t value_;
    std::uint64_t inverse_;
};

// Knows what was pushed, and checks that each item arrives once and in its producer's order.
class Ledger {
public:
    static constexpr unsigned most_each = 8;

    static unsigned item(unsigned producer, unsigned index) { return (producer * most_each) + index; }

    void arrive(unsigned consumer, unsigned item) {
        require(item < arrived_.size() && !arrived_[item], "an item arrives once");
        unsigned& next = next_[consumer][item / most_each];
        require(item >= next, "a consumer sees each producer's items in order");
        next = item + 1;
        arrived_[item] = true;
        ++count_;
    }

    [[nodiscard]] unsigned count() const { return count_; }

private:
    std::array<bool, most_threads * most_each> arrived_{};
    std::array<std::array<unsigned, most_threads>, most_threads> next_{};
    unsigned count_ = 0;
};

// Calls `use` with the constructor arguments for a Q whose counters are about to wrap.
template <class Q, class Use>
auto with_arguments(std::size_t lanes, std::size_t capacity, Use use) {
    const ringway::detail::StartAt start{.position = ~std::uint64_t{0} - 1};
    if constexpr (requires(Q& queue) { queue.producers(); }) {
        return use(lanes, capacity, start);
    } else if constexpr (std::is_constructible_v<Q, std::size_t, ringway::detail::StartAt>) {
        return use(capacity, start);
    } else {
        return use(capacity, ringway::classic::CommitWait::yield, start);
    }
}

template <class Q>
Q make_queue(std::size_t lanes, std::size_t capacity) {
    return with_arguments<Q>(lanes, capacity, [](auto... arguments) { return Q(arguments...); });
}

}  // namespace model

// MpmcRing makes throwing copies in a vector first. The heap orders its own reuse in a way that Memory cannot
// see, so each thread gets a block to itself.
template <>
struct std::allocator<model::Tracked> {
    using value_type = model::Tracked;

    static value_type* allocate(std::size_t count) {
        alignas(value_type) static std::array<std::array<std::byte, 64>, model::most_threads> blocks;
        model::require(count * sizeof(value_type) <= blocks[0].size(), "the copies fit in their block");
        return reinterpret_cast<value_type*>(blocks[rl::thread_index()].data());
    }
    static void deallocate(value_type* /*unused*/, std::size_t /*unused*/) noexcept {}
};
