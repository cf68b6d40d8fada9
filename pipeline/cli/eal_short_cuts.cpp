#include "cli/eal_short_cuts.hpp"

#include <dirent.h>
#include <dlfcn.h>
#include <rte_config.h>

#include <ctime>
#include <string_view>

namespace ringway::detail {
namespace {

thread_local bool takes_short_cuts = false;

template <class Function>
Function* from_libc(const char* name) noexcept {
    return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

}  // namespace

EalShortCuts::EalShortCuts(bool wanted) noexcept { takes_short_cuts = wanted; }
EalShortCuts::~EalShortCuts() { takes_short_cuts = false; }

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved ones

// The folder of drivers seems empty.
extern "C" DIR* opendir(const char* path) {
    static auto* const real = from_libc<DIR*(const char*)>("opendir");
    DIR* const folder = real(path);
    if (takes_short_cuts && folder != nullptr && std::string_view(path) == RTE_EAL_PMD_PATH) {
        while (readdir(folder) != nullptr) {
        }
    }
    return folder;
}

// DPDK divides by the time that really passed, and rounds to 10 MHz.
extern "C" int nanosleep(const timespec* duration, timespec* left) {
    static auto* const real = from_libc<int(const timespec*, timespec*)>("nanosleep");
    constexpr timespec brief{.tv_sec = 0, .tv_nsec = 2'000'000};
    const bool calibrates = takes_short_cuts && duration->tv_sec == 0 && duration->tv_nsec == 100'000'000;
    return real(calibrates ? &brief : duration, left);
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)

}  // namespace ringway::detail
