// The items that the suite pushes. Each carries a number, and each takes another path through the rings.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <stdexcept>

namespace suite {

using Number = std::uint64_t;

// Runs inside a constructor, and so in the middle of a push.
using Hook = std::function<void()>;

// What an item that arrived in pieces reads as.
inline constexpr Number torn = ~Number{0};

// Trivially copyable.
template <std::size_t Words>
class Plain {
public:
    explicit Plain(Number value) noexcept { words_.fill(value); }
    Plain(Number value, const Hook& hook) noexcept : Plain(value) { hook(); }

    [[nodiscard]] Number value() const { return words_.front() == words_.back() ? words_.front() : torn; }

private:
    std::array<Number, Words> words_;
};

using Small = Plain<2>;
using Large = Plain<9>;  // over a cache line

// Owns heap memory, counts its instances, and has a copy that throws on demand.
class Boxed {
public:
    static constexpr Number uncopyable = 666'666'666;
    static inline std::atomic<int> alive = 0;

    explicit Boxed(Number value) noexcept : value_(std::make_shared<Number>(value)) { ++alive; }
    Boxed(Number value, const Hook& hook) noexcept : Boxed(value) { hook(); }
    Boxed(const Boxed& other) : value_(other.value_) {
        if (value() == uncopyable) throw std::runtime_error("uncopyable");
        ++alive;
    }
    Boxed(Boxed&& other) noexcept : value_(std::move(other.value_)) { ++alive; }
    Boxed& operator=(Boxed&&) noexcept = default;
    ~Boxed() { --alive; }

    [[nodiscard]] Number value() const { return value_ ? *value_ : torn; }

private:
    std::shared_ptr<Number> value_;
};

}  // namespace suite
