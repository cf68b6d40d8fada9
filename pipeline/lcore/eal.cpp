#include "lcore/eal.hpp"

#include <fcntl.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_log.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <array>
#include <cstdio>
#include <utility>

#include "system/control.hpp"
#include "system/fd.hpp"
#include "system/host.hpp"
#include "system/text.hpp"

namespace ringway::detail {
namespace {

constexpr std::uint64_t megabyte = std::uint64_t{1} << 20U;

// The start of what DPDK has logged.
class Chatter {
public:
    void add(std::string_view text) {
        const std::scoped_lock lock(mutex_);
        if (text_.size() < 4096) text_ += text;
    }
    std::string take() {
        const std::scoped_lock lock(mutex_);
        return std::exchange(text_, {});
    }

private:
    std::mutex mutex_;
    std::string text_;
};

Chatter& chatter() {
    // Never destroyed: DPDK's threads outlive main().
    static auto* const instance = new Chatter;
    return *instance;
}

void collect_dpdk_log() {
    const auto write = [](void* /*cookie*/, const char* text, std::size_t size) -> ssize_t {
        chatter().add({text, size});
        return static_cast<ssize_t>(size);
    };
    rte_openlog_stream(fopencookie(nullptr, "w", {.write = write}));
}

// The EAL and its drivers also print directly, and stdout may be carrying our data.
class Redirection {
public:
    explicit Redirection(bool verbose) {
        std::fflush(stdout);
        if (verbose) {
            dup2(STDERR_FILENO, STDOUT_FILENO);
        } else if (std::array<int, 2> ends{}; pipe2(ends.data(), O_NONBLOCK | O_CLOEXEC) == 0) {
            printed_ = Fd(ends[0]);
            const Fd write_end(ends[1]);
            dup2(write_end.get(), STDOUT_FILENO);
            dup2(write_end.get(), STDERR_FILENO);
        }
    }
    Redirection(const Redirection&) = delete;
    Redirection& operator=(const Redirection&) = delete;

    ~Redirection() {
        std::fflush(stdout);
        dup2(stdout_.get(), STDOUT_FILENO);
        dup2(stderr_.get(), STDERR_FILENO);
        std::array<char, 1024> text{};
        const ssize_t size = printed_ ? read(printed_.get(), text.data(), text.size()) : 0;
        if (size > 0) chatter().add({text.data(), static_cast<std::size_t>(size)});
    }

private:
    Fd stdout_{dup(STDOUT_FILENO)};
    Fd stderr_{dup(STDERR_FILENO)};
    Fd printed_;
};

bool user_gave(const EalNeeds& needs, std::initializer_list<std::string_view> flags) {
    return std::ranges::any_of(needs.user_arguments, [flags](std::string_view argument) {
        return std::ranges::any_of(flags, [argument](std::string_view flag) { return argument.starts_with(flag); });
    });
}

// The EAL does not start if it cannot bind its telemetry socket, as when /tmp/dpdk is another user's.
// This looks where it will.
bool can_bind_telemetry() {
    const char* base = getenv("RUNTIME_DIRECTORY");
    if (base == nullptr) base = getuid() == 0 ? "/var/run" : getenv("XDG_RUNTIME_DIR");
    std::string folder = base != nullptr ? base : "/tmp";
    for (const char* part : {"/dpdk", "/rte"}) {
        folder += part;
        mkdir(folder.c_str(), 0700);
        struct stat status{};
        if (stat(folder.c_str(), &status) != 0 || status.st_uid != getuid() || access(folder.c_str(), W_OK | X_OK) != 0)
            return false;
    }
    return folder.size() + sizeof("/dpdk_telemetry.v2:1000") <= sizeof(sockaddr_un::sun_path);
}

std::vector<std::string> memory_arguments(const EalNeeds& needs) {
    if (user_gave(needs, {"--in-memory", "--huge-", "--socket-mem", "--legacy-mem", "--proc-type"})) return {};
    const std::uint64_t megabytes = (needs.pool_bytes / megabyte) + (needs.pool_bytes == 0 ? 16 : 48);
    if (needs.pool_bytes != 0 && !user_gave(needs, {"--no-huge"})) {
        const std::uint64_t free_megabytes = free_huge_bytes() / megabyte;
        if (free_megabytes >= megabytes) {
            // Virtual devices need no physical addresses, which only root may know.
            if (needs.pci_devices.empty() && !user_gave(needs, {"--iova-mode"}))
                return {"--in-memory", "--iova-mode=va"};
            return {"--in-memory"};
        }
        if (!needs.pci_devices.empty()) {
            fail("{} needs {} MB of huge pages and {} MB are free; reserve more with `sysctl vm.nr_hugepages={}`",
                 needs.pci_devices[0], megabytes, free_megabytes,
                 read_number("/proc/sys/vm/nr_hugepages").value_or(0) + ((megabytes - free_megabytes + 1) / 2));
        }
    }
    return {"--no-huge", "--no-shconf", "-m", std::to_string(megabytes)};
}

}  // namespace

void check_eal_arguments(const std::vector<std::string>& user_arguments) {
    if (user_gave({.user_arguments = user_arguments}, {"-l", "-c", "--lcores", "--main-lcore"})) {
        refuse("--eal cannot choose the lcores; use --rx-cores, --worker-cores and --tx-core");
    }
}

std::vector<std::string> eal_arguments(const EalNeeds& needs) {
    // Every lcore may run on every CPU of ours until its core pins it.
    std::vector<unsigned> cpus;
    for (const Cpu& cpu : allowed_cpus()) cpus.push_back(cpu.id);
    std::vector<std::string> arguments{"ringway",
                                       fmt::format("--lcores=(0-{})@({})", needs.lcores, cpu_list_text(cpus))};

    std::ranges::move(memory_arguments(needs), std::back_inserter(arguments));
    for (const std::string& device : needs.pci_devices) arguments.push_back("--allow=" + device);
    if (needs.pci_devices.empty() && !user_gave(needs, {"-a", "--allow"})) arguments.emplace_back("--no-pci");
    if (!can_bind_telemetry()) arguments.emplace_back("--no-telemetry");
    if (!needs.verbose) arguments.emplace_back("--log-level=err");
    arguments.insert(arguments.end(), needs.user_arguments.begin(), needs.user_arguments.end());
    return arguments;
}

Eal::Eal(const EalNeeds& needs) {
    // The EAL keeps pointers into these.
    static std::vector<std::string> arguments;
    static std::vector<char*> argv;
    arguments = eal_arguments(needs);
    argv.reserve(arguments.size() + 1);
    for (std::string& argument : arguments) argv.push_back(argument.data());
    argv.push_back(nullptr);

    const bool verbose = needs.verbose || user_gave(needs, {"--log-level"});
    if (verbose) {
        rte_openlog_stream(stderr);
    } else {
        collect_dpdk_log();
    }
    int parsed = 0;
    {
        const Redirection redirection(verbose);
        parsed = rte_eal_init(static_cast<int>(arguments.size()), argv.data());
    }
    const int error = rte_errno;
    if (parsed < 0 && error == EINVAL && !needs.user_arguments.empty())
        refuse("DPDK refuses the arguments of --eal{}", dpdk_said());
    if (parsed < 0) fail("DPDK cannot start ({}){}; -v shows more", rte_strerror(error), dpdk_said());
    if (const auto used = static_cast<std::size_t>(parsed) + 1; used < arguments.size()) {
        refuse("--eal: {} is no option of DPDK's", argv[used]);
    }
}

Eal::~Eal() { rte_eal_cleanup(); }

std::string dpdk_said() {
    const std::string text = chatter().take();
    const std::size_t start = text.find_first_not_of(" \n");
    return start == std::string::npos ? "" : ": " + text.substr(start, text.find('\n', start) - start);
}

}  // namespace ringway::detail
