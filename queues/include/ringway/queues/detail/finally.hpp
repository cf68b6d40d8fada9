#pragma once

#include <utility>

namespace ringway::detail {

// Runs `action` when the scope ends, by an exception or not.
template <class Action>
class Finally {
public:
    explicit Finally(Action action) noexcept : action_(std::move(action)) {}
    Finally(const Finally&) = delete;
    Finally& operator=(const Finally&) = delete;
    ~Finally() { action_(); }

private:
    Action action_;
};

}  // namespace ringway::detail
