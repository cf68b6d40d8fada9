#include "system/host.hpp"

#include <sched.h>

#include <charconv>
#include <fstream>

#include "system/control.hpp"

namespace ringway::detail {
namespace {

// The number that follows `prefix`.
std::optional<std::uint64_t> number_after(std::string_view prefix, std::string_view text) {
    std::uint64_t value = 0;
    if (!text.starts_with(prefix)) return std::nullopt;
    const bool found = std::from_chars(text.begin() + prefix.size(), text.end(), value).ec == std::errc{};
    return found ? std::optional(value) : std::nullopt;
}

}  // namespace

std::optional<std::string> read_line(const std::filesystem::path& path) {
    std::ifstream file(path);
    std::string line;
    return std::getline(file, line) ? std::optional(line) : std::nullopt;
}

std::optional<std::uint64_t> read_number(const std::filesystem::path& path) {
    return number_after("", read_line(path).value_or(""));
}

std::vector<std::filesystem::path> list_folder(const std::filesystem::path& folder) {
    std::error_code ignored;
    std::vector<std::filesystem::path> entries(std::filesystem::directory_iterator(folder, ignored), {});
    std::ranges::sort(entries);
    return entries;
}

std::vector<Cpu> allowed_cpus() {
    cpu_set_t mask;
    if (sched_getaffinity(0, sizeof mask, &mask) != 0) fail("cannot read the affinity mask: {}", error_text(errno));
    std::vector<Cpu> cpus;
    for (unsigned id = 0; id < CPU_SETSIZE; ++id) {
        if (!CPU_ISSET(id, &mask)) continue;
        const std::filesystem::path folder = fmt::format("/sys/devices/system/cpu/cpu{}", id);
        Cpu cpu{.id = id,
                .core = static_cast<unsigned>(read_number(folder / "topology/thread_siblings_list").value_or(id))};
        for (const auto& entry : list_folder(folder)) {
            if (const auto node = number_after("node", entry.filename().native()))
                cpu.node = static_cast<unsigned>(*node);
        }
        cpus.push_back(cpu);
    }
    return cpus;
}

std::uint64_t free_huge_bytes() {
    std::uint64_t bytes = 0;
    for (const auto& size : list_folder("/sys/kernel/mm/hugepages")) {
        bytes += number_after("hugepages-", size.filename().native()).value_or(0) * 1024 *
                 read_number(size / "free_hugepages").value_or(0);
    }
    return bytes;
}

}  // namespace ringway::detail
