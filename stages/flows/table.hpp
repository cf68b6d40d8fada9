// A bounded table of flows, keyed by the whole tuple in either direction.
#pragma once

#include <sys/mman.h>

#include <bit>
#include <cstdint>
#include <random>
#include <utility>
#include <vector>

#include "flows/record.hpp"

namespace ringway::flows {

// Records lie in one array, linked in the order in which they began. An open-addressed index, never over
// half full, finds them. Both are reserved once, and only what is needed is ever touched.
class Table {
public:
    explicit Table(std::size_t capacity)
        : capacity_(capacity), seed_((std::uint64_t{std::random_device()()} << 32U) | std::random_device()()) {
        reserve(records_, capacity + 1);
        reserve(index_, std::max(first_index_size, std::bit_ceil(2 * capacity)));
        records_.emplace_back();  // number 0 is the head of both lists, and means "none"
        index_.resize(first_index_size);
    }

    // Secretly seeded: flows that were made to share a dispatch hash do not share this one.
    [[nodiscard]] std::uint32_t hash(const FlowKey& key) const noexcept {
        return static_cast<std::uint32_t>(flow_hash(key, seed_));
    }

    // A lookup misses the cache twice. Calling each of these for a whole burst overlaps the misses.
    void prefetch_slot(std::uint32_t hash) const noexcept { __builtin_prefetch(&index_[hash & mask()]); }
    void prefetch_record(std::uint32_t hash) const noexcept {
        std::size_t at = hash & mask();
        while (index_[at].hash != hash && index_[at].record != 0) at = (at + 1) & mask();
        __builtin_prefetch(&records_[index_[at].record], 1);
        __builtin_prefetch(&records_[index_[at].record].sent, 1);
        asm volatile("");  // or g++ finds the function free of effects, and drops the call
    }

    struct Found {
        Record* record;  // null if there is none
        bool reversed;
    };

    Found find(const FlowKey& key, std::uint32_t hash) noexcept {
        for (std::size_t at = hash & mask(); index_[at].record != 0; at = (at + 1) & mask()) {
            if (index_[at].hash != hash) continue;
            Record& record = records_[index_[at].record];
            // Without a branch between the two: a packet's direction is as good as random.
            const std::uint64_t forward = difference(record.key, key);
            if (std::min(forward, difference(record.key, key.reversed())) == 0) return {&record, forward != 0};
        }
        return {nullptr, false};
    }

    // The table must not be full.
    Record& insert(const FlowKey& key, std::uint32_t hash) noexcept {
        if (2 * ++size_ > index_.size()) grow_index();
        if (first_free_ == 0) records_.emplace_back();
        const auto number = first_free_ != 0 ? std::exchange(first_free_, records_[first_free_].newer)
                                             : static_cast<std::uint32_t>(records_.size() - 1);
        records_[number] = {.key = key, .hash = hash, .older = records_[0].older, .newer = 0};
        records_[records_[0].older].newer = number;
        records_[0].older = number;
        place({hash, number});
        return records_[number];
    }

    void erase(Record& record) noexcept {
        const auto number = static_cast<std::uint32_t>(&record - records_.data());
        unplace({record.hash, number});
        records_[record.older].newer = record.newer;
        records_[record.newer].older = record.older;
        record.key.ip_version = 0;
        record.newer = std::exchange(first_free_, number);
        --size_;
    }

    [[nodiscard]] std::size_t size() const noexcept { return size_; }
    [[nodiscard]] bool full() const noexcept { return size_ == capacity_; }
    Record& oldest() noexcept { return records_[records_[0].newer]; }

    // Visits the flows in the next `places` places, going round and round. `visit` may erase its record.
    template <class Visit>
    void sweep(std::size_t places, Visit visit) {
        for (places = std::min(places, records_.size()); places != 0; --places) {
            if (++swept_ >= records_.size()) swept_ = 0;
            if (records_[swept_].key.ip_version != 0) visit(records_[swept_]);
        }
    }
    [[nodiscard]] std::size_t places() const noexcept { return records_.size(); }

    // Oldest first.
    template <class Visit>
    void for_each(Visit visit) const {
        for (std::uint32_t number = records_[0].newer; number != 0; number = records_[number].newer)
            visit(records_[number]);
    }

private:
    static constexpr std::size_t first_index_size = 4096;

    struct Slot {
        std::uint32_t hash = 0;
        std::uint32_t record = 0;
    };

    template <class T>
    static void reserve(std::vector<T>& items, std::size_t count) {
        items.reserve(count);
        // Huge pages spare most TLB misses. The start keeps small ones, for tables that stay small.
        constexpr std::size_t page = 4096;
        auto* const start = reinterpret_cast<std::byte*>(items.data());
        const std::size_t skipped = (64 * page) + (-reinterpret_cast<std::uintptr_t>(start) % page);
        if (count * sizeof(T) > skipped) madvise(start + skipped, (count * sizeof(T)) - skipped, MADV_HUGEPAGE);
    }

    static std::uint64_t difference(const FlowKey& a, const FlowKey& b) noexcept {
        const auto small = static_cast<std::uint64_t>((a.src_port ^ b.src_port) | (a.dst_port ^ b.dst_port) |
                                                      (a.protocol ^ b.protocol) | (a.ip_version ^ b.ip_version));
        return small | (a.src.low ^ b.src.low) | (a.dst.low ^ b.dst.low) | (a.src.high ^ b.src.high) |
               (a.dst.high ^ b.dst.high);
    }

    [[nodiscard]] std::size_t mask() const noexcept { return index_.size() - 1; }

    void place(Slot slot) noexcept {
        std::size_t at = slot.hash & mask();
        while (index_[at].record != 0) at = (at + 1) & mask();
        index_[at] = slot;
    }

    // Closes the gap by moving later slots back, so that no tombstones pile up.
    void unplace(Slot slot) noexcept {
        std::size_t gap = slot.hash & mask();
        while (index_[gap].record != slot.record) gap = (gap + 1) & mask();
        for (std::size_t at = (gap + 1) & mask(); index_[at].record != 0; at = (at + 1) & mask()) {
            if (((at - index_[at].hash) & mask()) >= ((at - gap) & mask())) index_[std::exchange(gap, at)] = index_[at];
        }
        index_[gap] = {};
    }

    void grow_index() noexcept {
        index_.assign(index_.size() * 2, {});
        for (std::uint32_t number = 1; number < records_.size(); ++number) {
            if (records_[number].key.ip_version != 0) place({records_[number].hash, number});
        }
    }

    std::size_t capacity_;
    std::uint64_t seed_;
    std::vector<Record> records_;
    std::vector<Slot> index_;
    std::size_t size_ = 0;
    std::uint32_t first_free_ = 0;
    std::size_t swept_ = 0;
};

}  // namespace ringway::flows
