// Stands before the shipped futex.hpp on the include path, and hands each futex call to Relacy.
#pragma once

#include <ringway/queues/detail/platform.hpp>

#include <chrono>
#include <cstdint>
#include <functional>
#include <optional>

namespace model {
inline unsigned futex_calls = 0;
inline std::function<void()> before_wake;  // lets a scenario hold a thread just before its system call
}  // namespace model

namespace ringway::detail {

inline void futex_wait(Atomic<std::uint32_t>& word, std::uint32_t expected,
                       std::optional<std::chrono::nanoseconds> timeout,
                       model::Where where = model::Where::current()) noexcept {
    ++model::futex_calls;
    word.sleep_while(expected, timeout.has_value(), where);
}

inline void futex_wake_all(Atomic<std::uint32_t>& word, model::Where where = model::Where::current()) noexcept {
    ++model::futex_calls;
    if (model::before_wake) model::before_wake();
    word.wake_all(where);
}

}  // namespace ringway::detail
