// What this process may do, as far as ports care.
#pragma once

#include <linux/capability.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>

namespace ringway::detail {

inline bool has_capability(unsigned capability) noexcept {
    __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3, .pid = 0};
    std::array<__user_cap_data_struct, 2> sets{};
    syscall(SYS_capget, &header, sets.data());
    return ((sets[capability / 32].effective >> (capability % 32)) & 1U) != 0;
}

// AF_XDP and vfio-pci pin every buffer, which is far more than the usual limit allows.
inline bool may_lock_memory() noexcept {
    constexpr rlim_t plenty = rlim_t{1} << 29U;
    rlimit locked{};
    getrlimit(RLIMIT_MEMLOCK, &locked);
    return has_capability(CAP_IPC_LOCK) || locked.rlim_cur >= plenty;
}

inline bool may_use_xdp() noexcept {
    return has_capability(CAP_NET_RAW) && has_capability(CAP_NET_ADMIN) &&
           (has_capability(CAP_BPF) || has_capability(CAP_SYS_ADMIN)) && may_lock_memory();
}

}  // namespace ringway::detail
