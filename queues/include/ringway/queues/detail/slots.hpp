// A plain array of items, for the queues that keep their own counters.
#pragma once

#include <ringway/queues/detail/cells.hpp>
#include <ringway/queues/detail/position.hpp>
#include <ringway/queues/detail/storage.hpp>
#include <ringway/queues/detail/verbs.hpp>

#include <cstddef>
#include <utility>

namespace ringway::detail {

// The owner knows which slots hold an item, and destroys those.
template <class T>
class Slots {
public:
    explicit Slots(std::size_t capacity) : store_(capacity) {}

    [[nodiscard]] std::size_t capacity() const noexcept { return store_.capacity(); }
    PlainCell<T>& operator[](Position position) noexcept { return store_.cells()[position & store_.mask()]; }

    // Moves from the items, or copies them where Source is const. If one copy throws, no slot is filled.
    template <class Source>
    void fill(Run run, Source* items) {
        Run built{.first = run.first, .count = 0};
        const Finally undo([&] { destroy(built); });
        for (; built.count < run.count; ++built.count) (*this)[built.end()].construct(std::move(items[built.count]));
        built = {};
    }

    void move_out(Run run, T* items) {
        for (std::size_t i = 0; i < run.count; ++i) items[i] = std::move((*this)[run.first + i].item());
    }

    void destroy(Run run) noexcept {
        for (Position at = run.first; at != run.end(); ++at) (*this)[at].destroy();
    }

private:
    Storage<PlainCell<T>, 0, dynamic_capacity> store_;
};

}  // namespace ringway::detail
