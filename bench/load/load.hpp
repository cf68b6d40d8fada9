// The work that a queue is given.
#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace ringway::bench {

// Each size is one more instantiation of every timed loop.
inline constexpr std::array<std::size_t, 3> item_sizes{8, 64, 256};
inline constexpr std::size_t largest_burst = 512;
inline constexpr int hash_rounds = 16;  // of Workload::working
inline constexpr std::chrono::microseconds occasional_gap{100};

enum class Workload : std::uint8_t {
    transfer,    // producers push and consumers pop
    working,     // the same, and both hash each item
    pairs,       // each of `producers` threads pushes a burst and then pops as many; `consumers` equals it
    round_trip,  // one item at a time goes out through one queue and back through another
};

struct Load {
    std::size_t producers = 1;
    std::size_t consumers = 1;
    std::size_t burst = 1;
    std::size_t capacity = 1024;  // of the whole queue: one that has lanes divides it among them
    std::size_t item_size = 8;
    std::vector<int> cpus;
    std::chrono::microseconds run_time{};
    Workload workload = Workload::transfer;

    [[nodiscard]] std::size_t threads() const {
        return workload == Workload::pairs ? producers : producers + consumers;
    }
    [[nodiscard]] bool shares_cpu() const { return threads() > cpus.size(); }
    [[nodiscard]] int consumer_cpu(std::size_t index) const { return cpus[index % cpus.size()]; }
    [[nodiscard]] int producer_cpu(std::size_t index) const { return consumer_cpu(consumers + index); }
    [[nodiscard]] std::size_t lane_capacity() const { return (capacity + producers - 1) / producers; }

    // Where threads take turns on a CPU, a run has to span several of the scheduler's time slices.
    [[nodiscard]] std::chrono::microseconds duration() const { return shares_cpu() ? 2 * run_time : run_time; }
};

// An item. Its number stands in its first and last word, so that a short or torn copy shows.
template <std::size_t Bytes>
struct Item {
    std::array<std::uint64_t, Bytes / sizeof(std::uint64_t)> words;

    void stamp(std::uint64_t number) noexcept { words.front() = words.back() = number; }

    // Stops the compiler from leaving out the copy of words that nobody looks at.
    void keep_whole() noexcept {
        if constexpr (Bytes > sizeof(std::uint64_t)) asm volatile("" : "+m"(words));
    }
};

// The names of what transfer() and round_trip() measure.
namespace metric {
inline constexpr const char* rate = "million_items_per_second";
inline constexpr const char* fairness = "fairness";
inline constexpr const char* items = "items";  // warm-up included, as in the next two
inline constexpr const char* cpu_ns = "cpu_ns_per_item";
inline constexpr const char* switches = "context_switches_per_1000_items";
inline constexpr const char* median_ns = "median_ns";
inline constexpr const char* p99_ns = "p99_ns";
inline constexpr const char* p999_ns = "p99.9_ns";
}  // namespace metric

}  // namespace ringway::bench
