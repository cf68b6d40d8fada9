// The two kinds of slot: one that a single thread owns at a time, and one that may be read while it is written.
// And how items get into and out of a run of slots.
#pragma once

#include <ringway/queues/detail/finally.hpp>
#include <ringway/queues/detail/platform.hpp>
#include <ringway/queues/detail/position.hpp>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>
#include <new>
#include <span>
#include <type_traits>
#include <utility>

namespace ringway::detail {

// Room for one item. An array of these is laid out like an array of T.
template <class T>
class PlainCell {
public:
    using value_type = T;

    template <class... Args>
    void construct(Args&&... args) noexcept(std::is_nothrow_constructible_v<T, Args...>) {
        std::construct_at(reinterpret_cast<T*>(bytes_.data()), std::forward<Args>(args)...);
    }

    T& item() noexcept { return *std::launder(reinterpret_cast<T*>(bytes_.data())); }
    void destroy() noexcept { std::destroy_at(std::addressof(item())); }

private:
    alignas(T) std::array<std::byte, sizeof(T)> bytes_;
};

// A trivially copyable item kept as relaxed atomic words. A copy that races with a write is then garbage
// and not undefined behaviour, so a consumer may copy first and find out afterwards whether it was in time.
template <class T>
class AtomicCell {
    static_assert(std::is_trivially_copyable_v<T>);
    using Word = std::conditional_t<sizeof(T) % 8 == 0, std::uint64_t,
                                    std::conditional_t<sizeof(T) % 4 == 0, std::uint32_t, std::uint8_t>>;

public:
    using value_type = T;

    template <class... Args>
    void construct(Args&&... args) noexcept(std::is_nothrow_constructible_v<T, Args...>) {
        const T item(std::forward<Args>(args)...);  // NOLINT(performance-unnecessary-copy-initialization)
        const auto* from = reinterpret_cast<const std::byte*>(std::addressof(item));
        for (Atomic<Word>& word : words_) {
            Word value = 0;
            std::memcpy(&value, from, sizeof value);
            word.store(value, std::memory_order_relaxed);
            from += sizeof value;
        }
    }

    void copy_to(T* item) const noexcept {
        auto* to = reinterpret_cast<std::byte*>(item);
        for (const Atomic<Word>& word : words_) {
            const Word value = word.load(std::memory_order_relaxed);
            std::memcpy(to, &value, sizeof value);
            to += sizeof value;
        }
    }

private:
    std::array<Atomic<Word>, sizeof(T) / sizeof(Word)> words_;
};

inline constexpr std::size_t many_lines = 2048;  // bytes

// Copies trivially copyable items. Most bursts are a few cache lines, where a call to memcpy is slower: its wide
// loads cannot be forwarded from the narrower stores that have just written the items.
template <class T, class To, class From>
void copy_items(To* to, const From* from, std::size_t count) noexcept {
    if (count * sizeof(T) >= many_lines) [[unlikely]] {
        return overwrite_lines(reinterpret_cast<std::byte*>(to), reinterpret_cast<const std::byte*>(from),
                               count * sizeof(T));
    }
    const std::size_t bytes = count * sizeof(T);
    std::size_t done = 0;
    const auto copy_in_steps_of = [&](std::size_t step) {
        for (const std::size_t end = bytes - (bytes % step); done != end; done += step) {
            std::memcpy(reinterpret_cast<std::byte*>(to) + done, reinterpret_cast<const std::byte*>(from) + done, step);
            asm("");  // keeps the compiler from turning the loop back into one memcpy
        }
    };
    if constexpr (cache_line % sizeof(T) == 0) {
        copy_in_steps_of(cache_line);
        if (done == bytes) return;
    }
    if constexpr (16 % sizeof(T) == 0) copy_in_steps_of(16);
    copy_in_steps_of(sizeof(T));
}

// For an Array that has cells() and mask(). Its owner knows which cells hold an item, and destroys those.
template <class Array, class Cell>
class CellRuns {
    using T = typename Cell::value_type;

public:
    Cell& operator[](Position position) noexcept { return array().cells()[position & array().mask()]; }

    // Moves from the items, or copies them where Source is const. If one copy throws, no cell is filled.
    template <class Source>
    void fill(Run run, Source* items) noexcept(std::is_nothrow_constructible_v<T, Source&&>) {
        if constexpr (std::is_trivially_copyable_v<T>) {
            for_each_segment(run, [items](Cell* cells, std::size_t done, std::size_t count) {
                copy_items<T>(cells, items + done, count);
            });
        } else {
            Run built{.first = run.first, .count = 0};
            const Finally undo([&] { destroy(built); });
            for (; built.count < run.count; ++built.count)
                (*this)[built.end()].construct(std::move(items[built.count]));
            built = {};
        }
    }

    void move_out(Run run, T* items) {
        for_each_segment(run, [items](Cell* cells, std::size_t done, std::size_t count) {
            if constexpr (std::is_trivially_copyable_v<T>) {
                copy_items<T>(items + done, cells, count);
            } else {
                for (std::size_t i = 0; i < count; ++i) items[done + i] = std::move(cells[i].item());
            }
        });
    }

    void destroy(Run run) noexcept {
        if constexpr (!std::is_trivially_destructible_v<T>) {
            for (Position at = run.first; at != run.end(); ++at) (*this)[at].destroy();
        }
    }

    // The part of the run before the array wraps.
    std::span<T> in_place(Run run) noexcept { return {reinterpret_cast<T*>(&(*this)[run.first]), before_wrap(run)}; }

private:
    Array& array() noexcept { return static_cast<Array&>(*this); }

    std::size_t before_wrap(Run run) noexcept {
        return std::min(run.count, array().mask() + 1 - (run.first & array().mask()));
    }

    // A run is one segment of the array, or two where it wraps.
    template <class Visit>
    void for_each_segment(Run run, Visit visit) {
        const std::size_t first = before_wrap(run);
        visit(&(*this)[run.first], 0, first);
        if (first < run.count) [[unlikely]]
            visit(array().cells(), first, run.count - first);
    }
};

}  // namespace ringway::detail
