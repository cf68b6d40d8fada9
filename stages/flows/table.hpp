// A bounded table of flows, keyed by the whole tuple in either direction.
#pragma once

#include <ringway/stage.hpp>

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdint>
#include <utility>

#include "flows/index.hpp"
#include "flows/key.hpp"
#include "memory/zeroed_array.hpp"

namespace ringway::flows {

inline std::size_t table_size_option(Options& options) {
    const std::uint64_t in_all = std::max<std::uint64_t>(1U << 20U, options.workers() << 16U);
    return options.number("size",
                          {.min = 1,
                           .max = 1U << 28U,
                           .fallback = in_all / options.instances(),
                           .help = "flows that each instance holds; the default is less with several instances"});
}

// Records lie in one array, and are listed from the oldest to the newest. Free places are used again before new
// ones, so only as much is touched as was ever needed at once. A Record begins with a StoredKey named `key`,
// and packets do not write its first cache line.
template <class Record>
class Table {
public:
    explicit Table(std::size_t capacity)
        : records_(capacity + 1), links_(capacity + 1), index_(capacity), capacity_(capacity) {
        records_[0].key = {};  // number 0 is the head of the list
    }

    Record& operator[](Number number) noexcept { return records_[number]; }

    // Calls visit(packet, hashed, guess) for each packet in turn. `guess` is most often the packet's record, but may
    // be any other or a free one. A lookup misses the cache twice, and going by steps overlaps those misses.
    template <class HashOf, class Visit>
    [[gnu::always_inline]] void look_up(Burst burst, HashOf hash_of, Visit visit) {
        constexpr std::size_t stride = 64;
        std::array<Hashed, stride> hashed;
        std::array<Number, stride> guesses;
        for (std::size_t done = 0; done < burst.size(); done += stride) {
            Packet* const packets = &burst[done];
            const std::size_t count = std::min(stride, burst.size() - done);
            for (std::size_t i = 0; i < count; ++i) {
                hashed[i] = hash_of(packets[i]);
                index_.prefetch(hashed[i].hash);
            }
            for (std::size_t i = 0; i < count; ++i) {
                guesses[i] = index_.guess(hashed[i].hash);
                const auto* const record = reinterpret_cast<const std::byte*>(&records_[guesses[i]]);
                __builtin_prefetch(record);
                for (std::size_t line = 64; line < sizeof(Record); line += 64) __builtin_prefetch(record + line, 1);
            }
            for (std::size_t i = 0; i < count; ++i) visit(packets[i], hashed[i], guesses[i]);
        }
    }

    template <class AlsoFits>
    [[nodiscard]] Number find(const FlowKey& key, Hashed hashed, AlsoFits also_fits) const noexcept {
        return index_.find(hashed.hash, [&](Number number) {
            return records_[number].key.matches(key, hashed.side) && also_fits(number);
        });
    }
    [[nodiscard]] Number find(const FlowKey& key, Hashed hashed) const noexcept {
        return find(key, hashed, [](Number) { return true; });
    }

    // The table must not be full. All of the record but its key is left to the caller.
    Number insert(const FlowKey& key, Hashed hashed) noexcept {
        if (size_ == index_.room()) grow_index();
        ++size_;
        const Number number = first_free_ != 0 ? std::exchange(first_free_, links_[first_free_].newer) : ++places_;
        records_[number].key = {key, hashed.side};
        links_[number].hash = hashed.hash;
        link_as_newest(number);
        index_.insert(hashed.hash, number);
        return number;
    }

    void erase(Number number) noexcept {
        index_.erase(links_[number].hash, number);
        unlink(number);
        records_[number].key = {};
        links_[number].newer = std::exchange(first_free_, number);
        --size_;
    }

    void make_newest(Number number) noexcept {
        unlink(number);
        link_as_newest(number);
    }

    [[nodiscard]] bool full() const noexcept { return size_ == capacity_; }
    [[nodiscard]] Number oldest() const noexcept { return links_[0].newer; }
    [[nodiscard]] Number newer_than(Number number) const noexcept { return links_[number].newer; }

    // Visits the flows in the next `places` places, going round and round. `visit` may erase its record.
    template <class Visit>
    void sweep(std::size_t places, Visit visit) {
        for (places = std::min<std::size_t>(places, places_); places != 0; --places) {
            swept_ = swept_ < places_ ? swept_ + 1 : 1;
            if (!records_[swept_].key.empty()) visit(swept_);
        }
    }

    // How many places to sweep so as to go round once for each second, as far as that leaves time for packets.
    std::size_t sweep_due(InputTime elapsed) noexcept {
        const auto places = static_cast<double>(places_);
        due_ = std::clamp(due_ + (places * std::chrono::duration<double>(elapsed).count()), 0.0, places);
        const auto count = static_cast<std::size_t>(std::min(due_, 8192.0));
        due_ -= static_cast<double>(count);
        return count;
    }

private:
    struct Links {
        std::uint32_t hash;
        Number older;
        Number newer;  // of a free place: the next free one
    };

    void link_as_newest(Number number) noexcept {
        const Number newest = std::exchange(links_[0].older, number);
        links_[number].older = newest;
        links_[number].newer = 0;
        links_[newest].newer = number;
    }

    void unlink(Number number) noexcept {
        const Links links = links_[number];
        links_[links.older].newer = links.newer;
        links_[links.newer].older = links.older;
    }

    // The table holds more flows than ever before, so no place is free.
    void grow_index() noexcept {
        index_.double_room();
        for (Number number = 1; number <= places_; ++number) index_.insert(links_[number].hash, number);
    }

    ZeroedArray<Record> records_;
    ZeroedArray<Links> links_;
    Index index_;
    std::size_t capacity_;
    std::size_t size_ = 0;
    Number places_ = 0;  // that were ever used
    Number first_free_ = 0;
    Number swept_ = 0;
    double due_ = 0;
};

}  // namespace ringway::flows
