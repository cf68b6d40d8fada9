// Starts DPDK's environment with arguments that we work out. Once for each process.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace ringway::detail {

struct EalNeeds {
    std::size_t lcores = 1;  // besides the main one
    std::uint64_t pool_bytes = 0;
    std::vector<std::string> pci_devices = {};
    std::vector<std::string> user_arguments = {};
    bool verbose = false;
};

// Refuses those that would take over what we decide.
void check_eal_arguments(const std::vector<std::string>& user_arguments);
std::vector<std::string> eal_arguments(const EalNeeds& needs);

class Eal {
public:
    explicit Eal(const EalNeeds& needs);
    // For its telemetry socket alone, while other threads are at work: no worker lcores, and the process's
    // descriptors, signal handlers and affinity stay as they are. Throws if there can be no such socket.
    struct TelemetryOnly {};
    explicit Eal(TelemetryOnly /*tag*/);
    Eal(const Eal&) = delete;
    Eal& operator=(const Eal&) = delete;
    ~Eal();
};

// What DPDK logged since the last call, as ": first line", or nothing. For the end of an error message.
std::string dpdk_said();

}  // namespace ringway::detail
