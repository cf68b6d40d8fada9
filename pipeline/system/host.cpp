#include "system/host.hpp"

#include <sched.h>
#include <unistd.h>

#include <charconv>
#include <fstream>
#include <utility>

#include "system/control.hpp"
#include "system/text.hpp"

namespace ringway::detail {
namespace {

// The number that follows `prefix`.
std::optional<std::uint64_t> number_after(std::string_view prefix, std::string_view text) {
    std::uint64_t value = 0;
    if (!text.starts_with(prefix)) return std::nullopt;
    const bool found = std::from_chars(text.begin() + prefix.size(), text.end(), value).ec == std::errc{};
    return found ? std::optional(value) : std::nullopt;
}

// The numbers of a folder's entries that are named `prefix` and a number, in rising order.
std::vector<std::uint64_t> numbers_in(const std::filesystem::path& folder, std::string_view prefix = "") {
    std::vector<std::uint64_t> numbers;
    std::error_code error;
    for (std::filesystem::directory_iterator entry(folder, error), end; entry != end; entry.increment(error)) {
        if (const auto number = number_after(prefix, entry->path().filename().native())) numbers.push_back(*number);
    }
    std::ranges::sort(numbers);
    return numbers;
}

// The line from that field on. Single spaces part them, and the first is 0.
std::string_view field(std::string_view line, std::size_t index) {
    for (; index != 0; --index) line.remove_prefix(std::min(line.find(' '), line.size() - 1) + 1);
    return line;
}

// See proc_pid_stat(5): the state follows the name, which may hold anything, and the CPU comes 36 fields later.
std::optional<unsigned> cpu_if_runnable(const std::filesystem::path& stat) {
    const std::string line = read_line(stat).value_or("");
    const std::string_view from_state = field(std::string_view(line).substr(line.rfind(')') + 1), 1);
    if (!from_state.starts_with('R')) return std::nullopt;
    return static_cast<unsigned>(number_after("", field(from_state, 36)).value_or(0));
}

cpu_set_t affinity() {
    cpu_set_t mask;
    if (sched_getaffinity(0, sizeof mask, &mask) != 0) fail("cannot read the affinity mask: {}", error_text(errno));
    return mask;
}

cpu_set_t listed_cpus(std::string_view list) {
    cpu_set_t mask{};
    const std::string text = read_line(fmt::format("/sys/devices/system/cpu/{}", list)).value_or("");
    if (text.empty()) return mask;
    for (const unsigned id : parse_cpu_list(list, text)) CPU_SET(id, &mask);
    return mask;
}

std::vector<Cpu> cpus_in(const cpu_set_t& mask) {
    const cpu_set_t isolated = listed_cpus("isolated");
    std::vector<Cpu> cpus;
    for (unsigned id = 0; id < CPU_SETSIZE; ++id) {
        if (!CPU_ISSET(id, &mask)) continue;
        const std::filesystem::path folder = fmt::format("/sys/devices/system/cpu/cpu{}", id);
        Cpu cpu{.id = id,
                .core = static_cast<unsigned>(read_number(folder / "topology/thread_siblings_list").value_or(id)),
                .isolated = CPU_ISSET(id, &isolated) != 0};
        for (const std::uint64_t node : numbers_in(folder, "node")) cpu.node = static_cast<unsigned>(node);
        cpus.push_back(cpu);
    }
    return cpus;
}

std::string huge_page_folder(NumaNode node) {
    return node ? fmt::format("/sys/devices/system/node/node{}/hugepages", *node) : "/sys/kernel/mm/hugepages";
}

std::uint64_t default_huge_kilobytes() {
    std::ifstream file("/proc/meminfo");
    std::uint64_t kilobytes = 0;
    for (std::string word; file >> word;) {
        if (word == "Hugepagesize:") file >> kilobytes;
    }
    return kilobytes;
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

std::vector<Cpu> allowed_cpus() { return cpus_in(affinity()); }

std::vector<Cpu> isolated_cpus_outside_mask() {
    cpu_set_t wanted = listed_cpus("isolated");
    if (CPU_COUNT(&wanted) == 0) return {};
    // The kernel cuts a mask down to what the cpuset allows.
    const cpu_set_t mask = affinity();
    CPU_OR(&wanted, &wanted, &mask);
    sched_setaffinity(0, sizeof wanted, &wanted);
    cpu_set_t granted = affinity();
    sched_setaffinity(0, sizeof mask, &mask);
    CPU_XOR(&granted, &granted, &mask);
    return cpus_in(granted);
}

bool has_default_affinity() {
    const cpu_set_t online = listed_cpus("online");
    const cpu_set_t isolated = listed_cpus("isolated");
    cpu_set_t all = affinity();
    CPU_OR(&all, &all, &isolated);
    return CPU_EQUAL(&all, &online);
}

std::set<unsigned> busy_cpus(std::size_t most_threads) {
    // The fourth field begins with the number of runnable threads, which includes this one.
    std::uint64_t runnable = number_after("", field(read_line("/proc/loadavg").value_or(""), 3)).value_or(0);
    std::set<unsigned> busy;
    if (runnable <= 1) return busy;
    std::vector<std::uint64_t> processes = numbers_in("/proc");
    std::ranges::reverse(processes);
    for (const std::uint64_t process : processes) {
        if (std::cmp_equal(process, getpid())) continue;
        for (const std::uint64_t thread : numbers_in(fmt::format("/proc/{}/task", process))) {
            const auto cpu = cpu_if_runnable(fmt::format("/proc/{}/task/{}/stat", process, thread));
            if (cpu) busy.insert(*cpu);
            if ((cpu && --runnable == 1) || --most_threads == 0) return busy;
        }
    }
    return busy;
}

std::vector<unsigned> numa_nodes() {
    const std::vector<std::uint64_t> nodes = numbers_in("/sys/devices/system/node", "node");
    return {nodes.begin(), nodes.end()};
}

NumaNode pci_node(const std::string& address) {
    const auto node = read_number(fmt::format("/sys/bus/pci/devices/{}/numa_node", address));
    return node ? NumaNode(static_cast<unsigned>(*node)) : std::nullopt;
}

std::uint64_t free_huge_bytes(NumaNode node) {
    const std::vector<unsigned> nodes = numa_nodes();
    std::vector<NumaNode> places{nodes.size() > 1 ? node : std::nullopt};
    if (nodes.size() > 1 && !node) places.assign(nodes.begin(), nodes.end());
    std::uint64_t most = 0;
    for (const NumaNode place : places) {
        for (const std::uint64_t kilobytes : numbers_in(huge_page_folder(place), "hugepages-")) {
            const auto free =
                read_number(fmt::format("{}/hugepages-{}kB/free_hugepages", huge_page_folder(place), kilobytes));
            most = std::max(most, free.value_or(0) * kilobytes * 1024);
        }
    }
    return most;
}

// It asks for the smallest common size, as a host that has been up for a while has no whole gigabytes left.
std::string huge_page_command(std::uint64_t bytes, NumaNode node) {
    constexpr std::uint64_t kilobytes = 2048;
    const std::vector<unsigned> nodes = numa_nodes();
    NumaNode place;
    if (nodes.size() > 1) place = node.value_or(nodes.front());
    const std::string folder = fmt::format("{}/hugepages-{}kB", huge_page_folder(place), kilobytes);
    const std::uint64_t total = read_number(folder + "/nr_hugepages").value_or(0);
    const std::uint64_t in_use = total - std::min(total, read_number(folder + "/free_hugepages").value_or(0));
    const std::uint64_t pages = in_use + ((bytes + (kilobytes * 1024) - 1) / (kilobytes * 1024));
    // The sysctl counts pages of the default size, and splits them between the nodes.
    if (!place && default_huge_kilobytes() == kilobytes) return fmt::format("sudo sysctl vm.nr_hugepages={}", pages);
    return fmt::format("echo {} | sudo tee {}/nr_hugepages", pages, folder);
}

}  // namespace ringway::detail
