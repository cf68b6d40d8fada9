// Where the frames of a plain interface lie while they are under way.
#pragma once

#include <ringway/queues/detail/position.hpp>

#include <vector>

#include "input/chunk_pool.hpp"
#include "packet/capture_layout.hpp"

namespace ringway::detail {

// An ordinary frame has a slot to itself, so that one which waits for a slow worker keeps no room from the
// others. Jumbo frames, and those that the kernel has merged, share chunks.
class FrameStore {
public:
    struct Place {
        std::byte* data = nullptr;
        Chunk* chunk = nullptr;
    };

    // No more than `window` frames are ever under way.
    FrameStore(std::size_t window, NumaNode node) : memory_(2 * window * slot_bytes, node) {
        slots_.reserve(2 * window);
        free_.reserve(2 * window);
    }

    // Once for each burst: until the RX core has counted a burst's frames, their room still looks free.
    // Returns how many frames may be placed.
    std::size_t begin_burst(std::size_t wanted) noexcept {
        if (!has_room_for_any()) {
            chunk_ = chunks_.find_free();
            if (chunk_ != nullptr) room_ = chunk_->bytes;
        }
        if (free_.size() < wanted) gather_slots(wanted);
        return std::min(wanted, free_.size());
    }

    [[nodiscard]] bool has_room_for_any() const noexcept { return room_.size() >= largest_frame; }

    // Nowhere, if it is too long for a slot and every chunk is in use.
    Place place(std::size_t size) noexcept {
        if (size <= slot_bytes) {
            Chunk* const slot = free_.back();
            free_.pop_back();
            return {slot->bytes.data(), slot};
        }
        if (!has_room_for_any()) return {};
        std::byte* const data = room_.data();
        // Whole lines, so that workers that write to neighbouring packets share none.
        room_ = room_.subspan((size + cache_line - 1) & ~(cache_line - 1));
        return {data, chunk_};
    }

    [[nodiscard]] std::uint64_t packets_out() const noexcept {
        std::uint64_t count = chunks_.packets_out();
        for (const Chunk& slot : slots_) count += slot.packets_out;
        return count;
    }

private:
    // An odd number of cache lines, which spreads the headers over the cache's sets.
    static constexpr std::size_t slot_bytes = 1600;

    // Takes new slots into use only to keep half of them free, so few are touched and a sweep is rare.
    void gather_slots(std::size_t wanted) noexcept {
        free_.clear();
        for (Chunk& slot : slots_) {
            if (slot.packets_out == 0) free_.push_back(&slot);
        }
        const std::span<std::byte> bytes = memory_.as();
        while (free_.size() < std::max(wanted, slots_.size() / 2) && slots_.size() * slot_bytes < bytes.size()) {
            slots_.push_back({.bytes = bytes.subspan(slots_.size() * slot_bytes, slot_bytes)});
            free_.push_back(&slots_.back());
        }
    }

    Region memory_;
    std::vector<Chunk> slots_;  // never grows beyond what was reserved
    std::vector<Chunk*> free_;
    ChunkPool chunks_;
    Chunk* chunk_ = nullptr;
    std::span<std::byte> room_;
};

}  // namespace ringway::detail
