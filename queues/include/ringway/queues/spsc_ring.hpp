// The ring for one producer and one consumer. Both are wait-free, and a call that is pre-empted has not happened yet.
//
//               read_index_             write_index_
//                    v                       v
//     ... free ... | item | item | ... item | free ...
//
// Each index counts items, only ever grows, and has one writer. Each side keeps a private copy of both, and loads
// the other side's only when its copy says that the ring is too full or too empty for the call.
#pragma once

#include <ringway/queues/concepts.hpp>
#include <ringway/queues/detail/cells.hpp>
#include <ringway/queues/detail/finally.hpp>
#include <ringway/queues/detail/prefetch.hpp>
#include <ringway/queues/detail/slip.hpp>
#include <ringway/queues/detail/storage.hpp>
#include <ringway/queues/handles.hpp>

#include <algorithm>
#include <atomic>
#include <concepts>
#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <type_traits>
#include <utility>

namespace ringway {

template <Item T, std::size_t Capacity = dynamic_capacity>
class SpscRing {
    using Position = detail::Position;
    using Cell = detail::PlainCell<T>;
    using Storage = detail::Storage<Cell, 0, Capacity, detail::spare_slots_up_to(sizeof(T))>;
    static constexpr bool dynamic = Capacity == dynamic_capacity;

public:
    using value_type = T;
    static constexpr bool multi_producer = false;
    static constexpr bool multi_consumer = false;

    SpscRing() noexcept
        requires(!dynamic)
        : SpscRing(detail::StartAt{}) {}

    explicit SpscRing(detail::StartAt start) noexcept
        requires(!dynamic)
        : write_index_(start.position), read_index_(start.position) {}

    explicit SpscRing(std::size_t capacity, detail::StartAt start = {})
        requires dynamic
        : storage_(capacity), write_index_(start.position), read_index_(start.position) {}

    // Allocates nothing. `memory` has memory_size(capacity) bytes, of any alignment, and outlives the ring.
    SpscRing(std::size_t capacity, std::span<std::byte> memory, detail::StartAt start = {})
        requires dynamic
        : storage_(capacity, memory), write_index_(start.position), read_index_(start.position) {}

    static std::size_t memory_size(std::size_t capacity)
        requires dynamic
    {
        return Storage::memory_size(capacity);
    }

    SpscRing(const SpscRing&) = delete;
    SpscRing& operator=(const SpscRing&) = delete;
    ~SpscRing() { storage_.destroy({.first = reader_.next, .count = writer_.next - reader_.next}); }

    // The producer's calls. One that fails or throws leaves the ring and its items as they were.

    template <class... Args>
        requires std::constructible_from<T, Args...>
    bool try_emplace(Args&&... args) {
        if (writable(1) == 0) return false;
        const Position at = writer_.next;
        storage_[at].construct(std::forward<Args>(args)...);
        publish_writes(at + 1);
        if ((at + 1) % detail::tuning::singles_between_prefetches == 0) [[unlikely]]
            prefetch_free_slots();
        return true;
    }

    bool try_push(const T& item)
        requires std::copy_constructible<T>
    {
        return try_emplace(item);
    }
    bool try_push(T&& item) { return try_emplace(std::move(item)); }
    template <detail::ConsumedByConversion<T> From>
    bool try_push(From&& item) {
        return try_emplace(std::forward<From>(item));
    }

    std::size_t push_burst(PushSpan<T> items) { return write(items.first(writable(items.size()))); }
    bool push_bulk(PushSpan<T> items) { return writable(items.size()) == items.size() && write(items) == items.size(); }

    // As above, but moves from the items that it pushes.
    std::size_t move_burst(std::span<T> items) { return write(items.first(writable(items.size()))); }
    bool move_bulk(std::span<T> items) {
        return writable(items.size()) == items.size() && write(items) == items.size();
    }

    // Up to `most` free slots to write in place; fewer where the ring wraps. commit() pushes the first `count`.
    std::span<T> reserve(std::size_t most) noexcept
        requires std::is_trivially_copyable_v<T>
    {
        return storage_.in_place({.first = writer_.next, .count = writable(most)});
    }
    void commit(std::size_t count) noexcept
        requires std::is_trivially_copyable_v<T>
    {
        publish_writes(writer_.next + count);
    }

    // The consumer's calls. One that fails leaves its argument as it was.

    // The item is gone afterwards, even if the callback throws. The callback must not pop from this ring.
    template <std::invocable<T&&> Callback>
    bool try_consume(Callback&& callback) {
        if (readable(1) == 0) return false;
        const Position at = reader_.next;
        const detail::Finally pop([&] { publish_reads({.first = at, .count = 1}); });
        std::invoke(std::forward<Callback>(callback), std::move(storage_[at].item()));
        return true;
    }

    bool try_pop(T& item) {
        return try_consume([&item](T&& oldest) { item = std::move(oldest); });
    }
    std::optional<T> try_pop() {
        std::optional<T> oldest;
        try_consume([&oldest](T&& item) { oldest.emplace(std::move(item)); });
        return oldest;
    }

    std::size_t pop_burst(std::span<T> items) { return read(items.first(readable(items.size()))); }
    bool pop_bulk(std::span<T> items) { return readable(items.size()) == items.size() && read(items) == items.size(); }

    // Up to `most` of the oldest items, in place; fewer where the ring wraps. release() pops the first `count`.
    std::span<T> peek(std::size_t most) noexcept {
        return storage_.in_place({.first = reader_.next, .count = readable(most)});
    }
    void release(std::size_t count) noexcept { publish_reads({.first = reader_.next, .count = count}); }

    // No pop will pause to let a fast producer get ahead. For a consumer that has other rings to serve.
    void disable_slipping() noexcept { reader_.slip.disable(); }

    // Anyone's calls. The size is exact while no call is under way, and within 0..capacity always.

    [[nodiscard]] std::size_t capacity() const noexcept { return storage_.capacity(); }
    [[nodiscard]] std::size_t size_approx() const noexcept {
        const Position read = read_index_.load(std::memory_order_relaxed);
        return std::min(detail::distance(read, write_index_.load(std::memory_order_relaxed)), capacity());
    }
    [[nodiscard]] bool was_empty() const noexcept { return size_approx() == 0; }
    [[nodiscard]] bool was_full() const noexcept { return size_approx() == capacity(); }
    static constexpr bool is_lock_free() noexcept { return std::atomic<Position>::is_always_lock_free; }

    Producer<SpscRing> producer(std::size_t /*index*/ = 0) noexcept { return Producer<SpscRing>(*this); }
    Consumer<SpscRing> consumer() noexcept { return Consumer<SpscRing>(*this); }

private:
    template <Item, std::size_t, std::size_t>
    friend class FanInRing;

    auto slot_at() noexcept {
        return [this](Position at) -> Cell& { return storage_[at]; };
    }

    // How many of `most` slots are free.
    std::size_t writable(std::size_t most) noexcept {
        if (writer_.limit - writer_.next >= most) [[likely]]
            return most;
        // Acquire, pairs with the release in publish_reads().
        writer_.limit = read_index_.load(std::memory_order_acquire) + capacity();
        return std::min<std::size_t>(most, writer_.limit - writer_.next);
    }

    void publish_writes(Position end) noexcept {
        writer_.next = end;
        // Release, pairs with the acquire in readable(): the items are in their slots.
        write_index_.store(end, std::memory_order_release);
    }

    // How many of `most` items are there.
    std::size_t readable(std::size_t most) noexcept {
        if (reader_.limit - reader_.next >= most) [[likely]]
            return most;
        const Position known = reader_.limit;
        reader_.limit = reader_.slip.load_index(reader_.next, known, [this] {
            // Acquire, pairs with the release in publish_writes().
            return write_index_.load(std::memory_order_acquire);
        });
        detail::prefetch_new_items(known, reader_.limit, sizeof(T), slot_at());
        return std::min<std::size_t>(most, reader_.limit - reader_.next);
    }

    void publish_reads(detail::Run run) noexcept {
        storage_.destroy(run);
        reader_.next = run.end();
        // Release, pairs with the acquire in writable(): we have done with the slots.
        read_index_.store(run.end(), std::memory_order_release);
    }

    // Copies items that are const, and moves others.
    template <class Source>
    std::size_t write(std::span<Source> items) {
        if (items.empty()) return 0;
        const detail::Run run{.first = writer_.next, .count = items.size()};
        storage_.fill(run, items.data());
        publish_writes(run.end());
        prefetch_free_slots();
        return run.count;
    }

    std::size_t read(std::span<T> items) {
        if (items.empty()) return 0;
        const detail::Run run{.first = reader_.next, .count = items.size()};
        const detail::Finally pop([&] { publish_reads(run); });
        storage_.move_out(run, items.data());
        return run.count;
    }

    void prefetch_free_slots() noexcept {
        const std::size_t spare = storage_.mask() + 1 - capacity();
        writer_.prefetcher.advance(writer_.next, writer_.limit + spare, sizeof(T), slot_at());
    }

    // A side's private state. It may use the positions from `next` up to `limit`.
    struct Writer {
        Position next;
        Position limit = next;
        detail::WritePrefetcher prefetcher{next};
    };
    struct Reader {
        Position next;
        Position limit = next;
        detail::Slip slip;
    };

    // Each has cache lines to itself. A side never loads its own index, so the other's polling costs it no read.
    Storage storage_;
    alignas(detail::false_sharing_range) detail::Atomic<Position> write_index_;
    alignas(detail::false_sharing_range) detail::Atomic<Position> read_index_;
    alignas(detail::false_sharing_range) Writer writer_{.next = write_index_.load(std::memory_order_relaxed)};
    alignas(detail::false_sharing_range) Reader reader_{.next = writer_.next, .slip = detail::Slip(capacity())};
};

}  // namespace ringway
