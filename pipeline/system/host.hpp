// What the kernel says about this machine's CPUs and memory.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "system/region.hpp"

namespace ringway::detail {

// The first line of a file such as those in /sys, or nothing if it cannot be read.
std::optional<std::string> read_line(const std::filesystem::path& path);
std::optional<std::uint64_t> read_number(const std::filesystem::path& path);
// The entries of a folder, sorted; none if it cannot be read.
std::vector<std::filesystem::path> list_folder(const std::filesystem::path& folder);

struct Cpu {
    unsigned id = 0;
    unsigned core = 0;  // the lowest id among its SMT siblings
    NumaNode node;
    bool isolated = false;  // the scheduler moves nothing onto it
};

// Those in our affinity mask.
std::vector<Cpu> allowed_cpus();
// Those that isolcpus= keeps out of our mask, and that our cpuset lets us ask for.
std::vector<Cpu> isolated_cpus_outside_mask();
// False if somebody, such as taskset, has taken CPUs other than the isolated ones out of our mask.
bool has_default_affinity();
// Those on which a thread of another process is running or waiting at this instant. It gives up after looking at
// `most_threads`, those of the newest processes first; each takes some microseconds.
std::set<unsigned> busy_cpus(std::size_t most_threads);

// The nodes that have memory or CPUs. None if the kernel knows no NUMA.
std::vector<unsigned> numa_nodes();
NumaNode pci_node(const std::string& address);

// The most that one allocation can get: it takes pages of one size, and of one node.
std::uint64_t free_huge_bytes(NumaNode node = {});
// A command after which that is at least `bytes`.
std::string huge_page_command(std::uint64_t bytes, NumaNode node = {});

}  // namespace ringway::detail
