#include "pipeline/veth.hpp"

#include "pipeline/programs.hpp"
#include "system/control.hpp"

#include <pcap/pcap.h>
#include <sched.h>
#include <sys/mount.h>

#include <array>
#include <fstream>
#include <future>
#include <optional>
#include <thread>

namespace ringway::bench {
namespace {

constexpr const char* far_interface = "bench1";

// Namespaces belong to a thread and to the processes that it starts, and go with the last of them.
void in_new_namespace(const std::function<void()>& work) {
    std::packaged_task<void()> task([&] {
        // /sys shows the interfaces of whoever mounted it, so the namespace needs its own, seen by nobody else.
        if (unshare(CLONE_NEWNET | CLONE_NEWNS) != 0 || mount("", "/", "", MS_SLAVE | MS_REC, nullptr) != 0 ||
            mount("sysfs", "/sys", "sysfs", 0, nullptr) != 0) {
            detail::fail("a network namespace, which takes root, cannot be made ({})", detail::error_text(errno));
        }
        work();
    });
    std::future<void> done = task.get_future();
    std::thread(std::move(task)).join();
    done.get();
}

void add_veth_pair(const std::filesystem::path& folder) {
    // Or the kernel would send packets of its own.
    std::ofstream("/proc/sys/net/ipv6/conf/default/disable_ipv6") << 1;
    const Words link{find_program("ip"), "link"};
    run_process(link + Words{"add", sending_interface, "type", "veth", "peer", "name", far_interface}, folder);
    for (const char* name : {far_interface, sending_interface}) run_process(link + Words{"set", name, "up"}, folder);
}

// Packets wait in the kernel's ring until they are asked for, so nothing runs beside the sender.
class Listener {
public:
    explicit Listener(std::size_t packets) : handle_(pcap_create(far_interface, error_.data()), &pcap_close) {
        pcap_t* const handle = handle_.get();
        constexpr std::size_t bytes_each = 512;
        if (handle == nullptr || pcap_set_snaplen(handle, 64) != 0 || pcap_set_immediate_mode(handle, 1) != 0 ||
            pcap_set_buffer_size(handle, static_cast<int>((packets + 1024) * bytes_each)) != 0 ||
            pcap_set_tstamp_precision(handle, PCAP_TSTAMP_PRECISION_NANO) != 0 || pcap_activate(handle) < 0 ||
            pcap_setnonblock(handle, 1, error_.data()) != 0) {
            detail::fail("cannot listen on the veth pair: {}", handle != nullptr ? pcap_geterr(handle) : error_.data());
        }
    }

    std::vector<std::chrono::nanoseconds> times() {
        std::vector<std::chrono::nanoseconds> all;
        pcap_pkthdr* header = nullptr;
        for (const u_char* bytes = nullptr; pcap_next_ex(handle_.get(), &header, &bytes) == 1;) {
            all.push_back(std::chrono::seconds(header->ts.tv_sec) + std::chrono::nanoseconds(header->ts.tv_usec));
        }
        return all;
    }

private:
    std::array<char, PCAP_ERRBUF_SIZE> error_{};
    std::unique_ptr<pcap_t, void (*)(pcap_t*)> handle_;
};

}  // namespace

std::string why_no_veth() {
    if (find_program("ip").empty()) return "ip is not installed";
    try {
        in_new_namespace([] {});
        return {};
    } catch (const std::runtime_error& error) {
        return error.what();
    }
}

Arrivals send_over_veth(const Words& sender, const std::filesystem::path& folder, std::span<const int> cpus,
                        std::size_t timed) {
    Arrivals arrivals;
    in_new_namespace([&] {
        add_veth_pair(folder);
        std::optional<Listener> listener;
        if (timed != 0) listener.emplace(timed);
        arrivals.sender = run_process(sender, folder, cpus);
        if (listener) arrivals.times = listener->times();
        arrivals.packets =
            number_after("", text_of(fmt::format("/sys/class/net/{}/statistics/rx_packets", far_interface)));
    });
    return arrivals;
}

}  // namespace ringway::bench
