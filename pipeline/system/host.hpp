// What the kernel says about this machine's CPUs and memory.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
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
};

// Those in our affinity mask.
std::vector<Cpu> allowed_cpus();

// Bytes in free huge pages of every size.
std::uint64_t free_huge_bytes();

}  // namespace ringway::detail
