// ringway doctor: reads /sys and /proc, and changes nothing.
#include <fmt/core.h>
#include <linux/capability.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include <set>

#include "cli/commands.hpp"
#include "cli/console.hpp"
#include "port/port_name.hpp"
#include "system/host.hpp"
#include "system/text.hpp"

namespace ringway::detail {
namespace {

struct Finding {
    std::string state;
    std::string remedy = {};  // empty if all is well
};
using Findings = std::vector<Finding>;

std::string boot_with(std::string_view parameters) {
    return fmt::format(
        R"(echo 'GRUB_CMDLINE_LINUX="$GRUB_CMDLINE_LINUX {}"' | sudo tee -a /etc/default/grub && sudo update-grub  # then reboot)",
        parameters);
}

Findings examine_huge_pages() {
    constexpr std::uint64_t wanted_megabytes = 512;  // two ports and a few workers
    const std::uint64_t megabytes = free_huge_bytes() >> 20U;
    if (megabytes >= wanted_megabytes) return {{fmt::format("{} MB free", megabytes)}};
    const std::uint64_t pages =
        read_number("/proc/sys/vm/nr_hugepages").value_or(0) + ((wanted_megabytes - megabytes + 1) / 2);
    return {
        {fmt::format("{} MB free; NICs bound to DPDK need about 250 MB each, and nothing else needs any", megabytes),
         fmt::format("sudo sysctl vm.nr_hugepages={}", pages)}};
}

Findings examine_iommu() {
    const std::size_t groups = list_folder("/sys/kernel/iommu_groups").size();
    if (groups != 0) return {{fmt::format("on, with {} groups", groups)}};
    return {{"off or absent; vfio-pci needs it, and the firmware must allow it", boot_with("intel_iommu=on iommu=pt")}};
}

Findings examine_drivers() {
    if (std::filesystem::exists("/sys/bus/pci/drivers/vfio-pci")) return {{"vfio-pci is loaded"}};
    return {{"vfio-pci is not loaded; only NICs bound to DPDK need it", "sudo modprobe vfio-pci"}};
}

Finding examine_nic(const std::filesystem::path& device) {
    const std::string address = device.filename();
    const std::string driver = pci_driver(address);
    const auto node = read_number(device / "numa_node");
    const std::string nic = node ? fmt::format("{} on node {}", address, *node) : address;
    if (is_dpdk_driver(driver)) return {fmt::format("{} is bound to {}: use -i {}", nic, driver, address)};

    const auto interfaces = list_folder(device / "net");
    const std::string use =
        interfaces.empty() ? "" : fmt::format(": use -i {0} or -i xdp:{0}", interfaces[0].filename().native());
    return {driver.empty()
                ? nic + " has no driver"
                : fmt::format("{} is with the kernel's {}{}; DPDK would take it from the host", nic, driver, use),
            "sudo dpdk-devbind.py --bind=vfio-pci " + address};
}

Findings examine_nics() {
    Findings findings;
    for (const auto& device : list_folder("/sys/bus/pci/devices")) {
        if (read_line(device / "class").value_or("").starts_with("0x02")) findings.push_back(examine_nic(device));
    }
    return findings.empty() ? Findings{{"none on PCI; the kernel's interfaces and virtual devices will do"}} : findings;
}

Findings examine_isolation() {
    const std::string isolated = read_line("/sys/devices/system/cpu/isolated").value_or("");
    if (!isolated.empty()) return {{fmt::format("CPUs {0} are isolated: run under `taskset -c 0,{0}`", isolated)}};
    std::vector<unsigned> others;
    for (const Cpu& cpu : allowed_cpus()) {
        if (cpu.core != 0) others.push_back(cpu.id);
    }
    if (others.empty()) return {{"there is no CPU to spare for it"}};
    return {{"none, so the scheduler may put other work on our cores",
             boot_with(fmt::format("isolcpus={0} nohz_full={0} rcu_nocbs={0}", cpu_list_text(others)))}};
}

Findings examine_smt() {
    const std::vector<Cpu> cpus = allowed_cpus();
    std::map<unsigned, unsigned> first_of_core;
    for (const Cpu& cpu : cpus) first_of_core.emplace(cpu.core, cpu.id);
    if (first_of_core.size() == cpus.size())
        return {{fmt::format("each of our {} CPUs is a core of its own", cpus.size())}};
    std::vector<unsigned> firsts;
    firsts.reserve(first_of_core.size());
    for (const auto& [core, cpu] : first_of_core) firsts.push_back(cpu);
    return {{fmt::format("our {} CPUs are {} cores, and siblings slow each other", cpus.size(), firsts.size()),
             fmt::format("taskset -c {} ringway run ...", cpu_list_text(firsts))}};
}

Findings examine_numa() {
    std::set<NumaNode> nodes;
    for (const Cpu& cpu : allowed_cpus()) nodes.insert(cpu.node);
    if (nodes.size() == 1) return {{"our CPUs are on one node"}};
    return {{fmt::format("our CPUs are on {} nodes; keep to the NIC's", nodes.size()),
             fmt::format("numactl --cpunodebind={} ringway run ...", nodes.rbegin()->value_or(0))}};
}

Findings examine_governor() {
    std::set<std::string> governors;
    for (const Cpu& cpu : allowed_cpus()) {
        if (auto name = read_line(fmt::format("/sys/devices/system/cpu/cpu{}/cpufreq/scaling_governor", cpu.id)))
            governors.insert(*name);
    }
    if (governors.empty()) return {{"this kernel does not set the CPUs' speed"}};
    if (governors == std::set<std::string>{"performance"}) return {{"performance"}};
    return {{fmt::format("{}, which lets the cores slow down", joined(governors, ", ")),
             "echo performance | sudo tee /sys/devices/system/cpu/cpu*/cpufreq/scaling_governor"}};
}

Findings examine_permissions() {
    __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3, .pid = 0};
    std::array<__user_cap_data_struct, 2> sets{};
    syscall(SYS_capget, &header, sets.data());
    const auto has = [&sets](unsigned capability) {
        return ((sets[capability / 32].effective >> (capability % 32)) & 1U) != 0;
    };
    const auto finding = [](bool allowed, std::string_view ports, std::string_view capabilities) {
        if (allowed) return Finding{fmt::format("we may use {}", ports)};
        return Finding{fmt::format("we may not use {}", ports),
                       fmt::format("sudo setcap {}+ep \"$(command -v ringway)\"", capabilities)};
    };
    rlimit locked{};
    getrlimit(RLIMIT_MEMLOCK, &locked);
    const bool can_lock = has(CAP_IPC_LOCK) || locked.rlim_cur == RLIM_INFINITY;
    return {finding(has(CAP_NET_RAW), "the kernel's interfaces", "cap_net_raw"),
            finding(has(CAP_NET_RAW) && has(CAP_NET_ADMIN) && has(CAP_BPF) && can_lock, "AF_XDP",
                    "cap_net_raw,cap_net_admin,cap_bpf,cap_ipc_lock"),
            finding(can_lock, "locked memory, as vfio-pci does", "cap_ipc_lock")};
}

}  // namespace

int doctor_command() {
    constexpr std::array<std::pair<std::string_view, Findings (*)()>, 9> topics{{{"huge pages", examine_huge_pages},
                                                                                 {"IOMMU", examine_iommu},
                                                                                 {"drivers", examine_drivers},
                                                                                 {"NICs", examine_nics},
                                                                                 {"CPU isolation", examine_isolation},
                                                                                 {"SMT siblings", examine_smt},
                                                                                 {"NUMA", examine_numa},
                                                                                 {"governor", examine_governor},
                                                                                 {"permissions", examine_permissions}}};
    std::string text;
    for (const auto& [topic, examine] : topics) {
        for (const Finding& finding : examine()) {
            text += fmt::format("{:<5} {:<14} {}\n", finding.remedy.empty() ? "ok" : "note", topic,
                                printable(finding.state));
            if (!finding.remedy.empty()) text += fmt::format("{:<20} $ {}\n", "", finding.remedy);
        }
    }
    print_data(text + "\nReplaying captures needs none of this.\n");
    return 0;
}

}  // namespace ringway::detail
