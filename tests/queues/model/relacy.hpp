// Relacy without relacy.hpp, whose macros rename `new`, the memory orders and much of POSIX.
#pragma once

// clang-format off
#include <relacy/base.hpp>
#include <relacy/context.hpp>
#include <relacy/context_base_impl.hpp>
#include <relacy/backoff.hpp>
#include <relacy/atomic_fence.hpp>
#include <relacy/atomic.hpp>
#include <relacy/var.hpp>
#include <relacy/test_suite.hpp>
#include <relacy/stdlib/mutex.hpp>
#include <relacy/stdlib/condition_variable.hpp>
#include <relacy/stdlib/semaphore.hpp>
#include <relacy/stdlib/event.hpp>
// clang-format on

#include <source_location>

namespace model {

using Where = std::source_location;

inline rl::debug_info info(const Where& where) { return {"", where.file_name(), where.line()}; }

inline void require(bool holds, const char* claim, Where where = Where::current()) {
    if (!holds) rl::ctx().fail_test(claim, rl::test_result_user_assert_failed, info(where));
}

}  // namespace model
