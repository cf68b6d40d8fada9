#include "port/dpdk/xdp.hpp"

#include <dlfcn.h>
#include <linux/if_link.h>
#include <linux/if_xdp.h>
#include <rte_log.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <climits>

#include "port/privileges.hpp"
#include "system/control.hpp"
#include "system/host.hpp"

namespace ringway::detail {
namespace {

// The library that the driver has brought in, if it was built with it.
class Libxdp {
public:
    // It and libbpf write to stderr even when all is well. Only what they pass on from the kernel is an error.
    void log_through_dpdk() const {
        using Print = int (*)(int, const char*, va_list);
        const Print print = [](int level, const char* format, va_list arguments) {
            constexpr int debug = 2;
            const bool is_error = std::string_view(format).find("Kernel error") != std::string_view::npos;
            return level >= debug
                       ? 0
                       : rte_vlog(is_error ? RTE_LOG_ERR : RTE_LOG_INFO, RTE_LOGTYPE_USER1, format, arguments);
        };
        for (const char* name : {"libxdp_set_print", "libbpf_set_print"}) {
            if (const auto set = function<Print (*)(Print)>(name)) set(print);
        }
    }

    [[nodiscard]] bool has_program(const Interface& interface) const {
        std::uint32_t id = 0;
        const auto query = function<int (*)(int, int, std::uint32_t*)>("bpf_xdp_query_id");
        for (const int mode : std::to_array<int>({XDP_FLAGS_DRV_MODE, XDP_FLAGS_SKB_MODE})) {
            if (query != nullptr && query(static_cast<int>(interface.index()), mode, &id) == 0 && id != 0) return true;
        }
        return false;
    }

    // The file with its program that sends every packet to the sockets.
    [[nodiscard]] std::optional<std::filesystem::path> program() const {
        std::array<char, PATH_MAX> folder{};
        if (!handle_ || dlinfo(handle_.get(), RTLD_DI_ORIGIN, folder.data()) != 0) return std::nullopt;
        const auto path = std::filesystem::path(folder.data()) / "bpf/xsk_def_xdp_prog_5.3.o";
        return std::filesystem::exists(path) ? std::optional(path) : std::nullopt;
    }

private:
    template <class Function>
    Function function(const char* name) const {
        return reinterpret_cast<Function>(handle_ ? dlsym(handle_.get(), name) : nullptr);
    }

    std::unique_ptr<void, int (*)(void*)> handle_{dlopen("libxdp.so.1", RTLD_LAZY | RTLD_NOLOAD), &dlclose};
};

}  // namespace

void check_xdp_ready(const Interface& interface) {
    if (!may_use_xdp()) {
        fail("no permission to use xdp:{}; run as root, or with CAP_NET_RAW, CAP_NET_ADMIN, CAP_BPF and CAP_IPC_LOCK",
             interface.name());
    }
    if (interface.mtu() > largest_xdp_mtu) {
        fail("{0} has an MTU of {1}, too large for AF_XDP; use it without xdp:, or `ip link set {0} mtu {2}`",
             interface.name(), interface.mtu(), largest_xdp_mtu);
    }
}

// Two runs that start together would both find no program, and the one that failed would detach the other's.
// An abstract socket's name belongs to the network namespace, as the interface does.
Fd claim_for_xdp(const Interface& interface) {
    Fd claim(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    sockaddr_un address{.sun_family = AF_UNIX};
    fmt::format_to(&address.sun_path[1], "ringway/xdp/{}", interface.index());
    if (bind(claim.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 && errno == EADDRINUSE) {
        fail("{} is in use by another run, and has an XDP program already; stop that run, or give one run both jobs",
             interface.name());
    }
    return claim;
}

std::vector<std::string> xdp_devices(const PortName& port, std::size_t queues) {
    const Libxdp libxdp;
    libxdp.log_through_dpdk();
    const Interface interface(port.device);
    // On closing, even after a failure, the driver detaches the interface's program, whoever's it is.
    if (libxdp.has_program(interface)) {
        fail("{0} has an XDP program already; stop what uses it, or if nothing does: `ip link set dev {0} xdp off`",
             port.device);
    }
    // The driver takes a NIC whose RX and TX queues are not combined to have one. It does open any single one.
    const std::size_t each = interface.queues().combined >= queues ? queues : 1;

    // Libxdp needs CAP_SYS_ADMIN to attach its program. The driver can do without, if it is given the file.
    std::string program;
    if (!has_capability(CAP_SYS_ADMIN) && port.arguments.find("xdp_prog=") == std::string::npos) {
        if (each != queues)
            fail("the {1} RX queues of xdp:{0} need root; leave one with `ethtool -L {0} rx 1`", port.device, queues);
        if (const auto path = libxdp.program()) program = ",xdp_prog=" + path->string();
    }
    std::vector<std::string> devices;
    for (std::size_t first = 0; first < queues; first += each) {
        devices.push_back(fmt::format("net_af_xdp{}_{},iface={},start_queue={},queue_count={}{}{}", interface.index(),
                                      first, port.device, first, each, program, port.arguments));
    }
    return devices;
}

std::set<int> open_xdp_sockets() {
    std::set<int> sockets;
    for (const auto& entry : list_folder("/proc/self/fd")) {
        const int fd = std::stoi(entry.filename());
        int domain = 0;
        socklen_t size = sizeof domain;
        if (getsockopt(fd, SOL_SOCKET, SO_DOMAIN, &domain, &size) == 0 && domain == AF_XDP) sockets.insert(fd);
    }
    return sockets;
}

std::uint64_t xdp_drops(int socket) noexcept {
    xdp_statistics statistics{};
    socklen_t size = sizeof statistics;
    getsockopt(socket, SOL_XDP, XDP_STATISTICS, &statistics, &size);
    return statistics.rx_dropped + statistics.rx_ring_full;
}

}  // namespace ringway::detail
