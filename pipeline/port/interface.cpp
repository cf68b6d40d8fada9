#include "port/interface.hpp"

#include <linux/ethtool.h>
#include <linux/if_packet.h>
#include <linux/sockios.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <array>

#include "system/control.hpp"

namespace ringway::detail {

Interface::Interface(std::string name)
    : name_(std::move(name)),
      index_(if_nametoindex(name_.c_str())),
      socket_(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0)) {
    if (index_ == 0)
        fail("there is no port named {}; `ip link` lists the interfaces, and `ringway doctor` the NICs", name_);
}

void Interface::check_ready() const {
    std::ignore = open_sender();
    if (!has_flag(IFF_UP)) fail("{0} is down; bring it up with `ip link set {0} up`", name_);
    if (!link_up()) fail("the link of {} is down; check its cable, or bring up its peer", name_);
}

std::optional<ifreq> Interface::ask(unsigned long question, char* data) const noexcept {
    ifreq request{};
    if (if_indextoname(index_, request.ifr_name) == nullptr) return std::nullopt;
    request.ifr_data = data;
    return ioctl(socket_.get(), question, &request) == 0 ? std::optional(request) : std::nullopt;
}

bool Interface::has_flag(unsigned flag) const noexcept {
    const auto answer = ask(SIOCGIFFLAGS);
    return answer && (static_cast<unsigned>(answer->ifr_flags) & flag) != 0;
}

bool Interface::exists() const noexcept { return ask(SIOCGIFFLAGS).has_value(); }
bool Interface::is_loopback() const noexcept { return has_flag(IFF_LOOPBACK); }

bool Interface::link_up() const noexcept {
    // IFF_RUNNING follows the carrier by up to a second, so ask the driver where it will say.
    ethtool_value link{.cmd = ETHTOOL_GLINK, .data = 0};
    return ask(SIOCETHTOOL, reinterpret_cast<char*>(&link)) ? link.data != 0 : has_flag(IFF_RUNNING);
}

std::uint32_t Interface::mtu() const noexcept {
    const auto answer = ask(SIOCGIFMTU);
    return answer ? static_cast<std::uint32_t>(answer->ifr_mtu) : 0;
}

std::size_t Interface::rx_queues() const noexcept {
    ethtool_channels channels{.cmd = ETHTOOL_GCHANNELS};
    return ask(SIOCETHTOOL, reinterpret_cast<char*>(&channels))
               ? std::max(1U, channels.combined_count + channels.rx_count)
               : 1;
}

Fd Interface::open_sender() const {
    Fd sender(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    if (!sender && errno == EPERM) fail("no permission to use {}; run as root, or with CAP_NET_RAW", name_);
    const sockaddr_ll address{.sll_family = AF_PACKET, .sll_protocol = 0, .sll_ifindex = static_cast<int>(index_)};
    if (!sender || bind(sender.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
        fail("cannot use {}: {}", name_, error_text(errno));
    }
    return sender;
}

}  // namespace ringway::detail
