#include "port/dpdk/host_interface.hpp"

#include <sys/ioctl.h>
#include <sys/socket.h>

namespace ringway::detail {

HostInterface::HostInterface(unsigned index) : index_(index), socket_(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0)) {}

std::optional<ifreq> HostInterface::ask(unsigned long question) const noexcept {
    ifreq request{};
    request.ifr_ifindex = static_cast<int>(index_);
    const bool answered =
        ioctl(socket_.get(), SIOCGIFNAME, &request) == 0 && ioctl(socket_.get(), question, &request) == 0;
    return answered ? std::optional(request) : std::nullopt;
}

std::optional<std::uint16_t> HostInterface::mtu() const noexcept {
    const auto answer = ask(SIOCGIFMTU);
    return answer ? std::optional(static_cast<std::uint16_t>(answer->ifr_mtu)) : std::nullopt;
}

void HostInterface::set_mtu(std::uint16_t mtu) const noexcept {
    auto request = ask(SIOCGIFMTU);
    if (!request || request->ifr_mtu == mtu) return;
    request->ifr_mtu = mtu;
    ioctl(socket_.get(), SIOCSIFMTU, &*request);
}

unsigned HostInterface::receive_modes() const noexcept {
    const auto answer = ask(SIOCGIFFLAGS);
    return answer ? static_cast<unsigned>(answer->ifr_flags) & (IFF_PROMISC | IFF_ALLMULTI) : 0;
}

void HostInterface::add_receive_modes(unsigned modes) const noexcept {
    auto request = ask(SIOCGIFFLAGS);
    if (!request || (static_cast<unsigned>(request->ifr_flags) & modes) == modes) return;
    request->ifr_flags = static_cast<short>(static_cast<unsigned>(request->ifr_flags) | modes);
    ioctl(socket_.get(), SIOCSIFFLAGS, &*request);
}

}  // namespace ringway::detail
