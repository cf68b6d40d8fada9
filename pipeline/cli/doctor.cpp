// ringway doctor: reads /sys and /proc, and changes nothing.
#include <fmt/core.h>

#include <set>

#include "cli/commands.hpp"
#include "cli/console.hpp"
#include "port/port_name.hpp"
#include "port/privileges.hpp"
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

// Virtio has a device of its own in between.
std::string interface_of(const std::filesystem::path& device) {
    auto interfaces = list_folder(device / "net");
    for (const auto& child : list_folder(device)) {
        if (child.filename().native().starts_with("virtio")) interfaces = list_folder(child / "net");
    }
    return interfaces.empty() ? "" : interfaces[0].filename();
}

Finding examine_nic(const std::filesystem::path& device) {
    const std::string address = device.filename();
    const std::string driver = pci_driver(address);
    const auto node = read_number(device / "numa_node");
    const std::string nic = node ? fmt::format("{} on node {}", address, *node) : address;
    if (const auto group = forbidden_vfio_group(address))
        return {fmt::format("{} is bound to vfio-pci, and we may not open it", nic), "sudo chown \"$USER\" " + *group};
    if (is_dpdk_driver(driver)) return {fmt::format("{} is bound to {}: use -i {}", nic, driver, address)};

    const std::string bind = "sudo dpdk-devbind.py --bind=vfio-pci " + address;
    if (driver.empty()) return {nic + " has no driver", bind};
    const std::string state = fmt::format("{} is with the kernel's {}", nic, driver);
    const std::string name = interface_of(device);
    if (name.empty()) return {state, bind};
    return {fmt::format("{0}: use -i {1} or -i xdp:{1}, or take it from the host", state, name),
            fmt::format("sudo ip link set {} down && {}", name, bind)};
}

std::vector<std::filesystem::path> pci_nics() {
    auto devices = list_folder("/sys/bus/pci/devices");
    std::erase_if(devices,
                  [](const auto& device) { return !read_line(device / "class").value_or("").starts_with("0x02"); });
    return devices;
}

Findings examine_nics() {
    Findings findings;
    for (const auto& device : pci_nics()) findings.push_back(examine_nic(device));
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
    const auto nics = pci_nics();
    const std::uint64_t node = nics.empty() ? 0 : read_number(nics[0] / "numa_node").value_or(0);
    return {{fmt::format("our CPUs are on {} nodes; keep to the NIC's", nodes.size()),
             fmt::format("numactl --cpunodebind={} ringway run ...", node)}};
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
    std::vector<std::string_view> barred;
    if (!has_capability(CAP_NET_RAW)) barred.emplace_back("the kernel's interfaces");
    if (!may_use_xdp()) barred.emplace_back("AF_XDP");
    if (!may_lock_memory()) barred.emplace_back("vfio-pci");
    if (barred.empty()) return {{"we may use the kernel's interfaces, AF_XDP and vfio-pci"}};
    // Not setcap: through --plugin, it would lend the capabilities to every user's code.
    return {{fmt::format("we lack the capabilities for {}", joined(barred, ", ")),
             fmt::format("sudo setpriv --reuid=$(id -u) --regid=$(id -g) --init-groups --inh-caps={0} "
                         "--ambient-caps={0} ringway run ...",
                         "+net_raw,+net_admin,+bpf,+ipc_lock")}};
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
