// Every queue behind one interface that speaks in numbers, so that each test is compiled once for all of them.
#pragma once

#include "items.hpp"

#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <vector>

namespace suite {

using Numbers = std::vector<Number>;

enum class Push { copy, move, emplace, burst, bulk, move_burst, move_bulk };
enum class Pop { assign, optional, callback, burst, bulk };

class AnyQueue {
public:
    virtual ~AnyQueue() = default;

    // Returns how many were pushed; the single calls take the first. Throws if an unpushed item was changed.
    virtual std::size_t push(std::size_t lane, Push how, std::span<const Number> values) = 0;
    virtual Numbers pop(Pop how, std::size_t most) = 0;

    // `hook` runs in mid-call: once a slot is claimed, or in the callback.
    virtual bool push_through(std::size_t lane, Number value, const Hook& hook) = 0;
    virtual bool pop_through(const Hook& hook) = 0;

    [[nodiscard]] virtual std::size_t capacity() const = 0;
    [[nodiscard]] virtual std::size_t size() const = 0;
    [[nodiscard]] virtual bool was_empty() const = 0;
    [[nodiscard]] virtual bool was_full() const = 0;

    bool push_one(Number value, std::size_t lane = 0) { return push(lane, Push::move, {&value, 1}) == 1; }
    Numbers drain() { return pop(Pop::burst, capacity() + 1); }
};

struct Shape {
    std::size_t capacity;   // of each lane
    std::size_t lanes = 1;  // only a FanInRing has more than 1
    Number start = 0;       // of the counters
};

struct Kind {
    std::string name;
    bool multi_producer;
    bool multi_consumer;
    std::unique_ptr<AnyQueue> (*make)(Shape);

    [[nodiscard]] bool is(const char* part) const { return name.find(part) != std::string::npos; }
};

// Those whose shape is set at run time.
const std::vector<Kind>& kinds();

// Those with the shape in their type: 3 slots, and 2 lanes in the FanInRing.
const std::vector<Kind>& fixed_kinds();

// The one with just this name.
const Kind& kind_named(const std::string& name);

// Counters that wrap after a few items.
inline constexpr Number near_wrap = ~Number{0} - 4;

}  // namespace suite
