#include "port/interface.hpp"

#include <ifaddrs.h>
#include <linux/ethtool.h>
#include <linux/if_link.h>
#include <linux/if_packet.h>
#include <linux/sockios.h>
#include <net/if_arp.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <memory>

#include "system/control.hpp"

namespace ringway::detail {

Interface::Interface(std::string name)
    : name_(std::move(name)),
      index_(if_nametoindex(name_.c_str())),
      socket_(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0)) {
    if (index_ == 0)
        fail("there is no port named {}; `ip link` lists the interfaces, and `ringway doctor` the NICs", name_);
    latest_ = at_first_ = losses_ever().value_or(Losses{});
}

void Interface::check_up() const {
    if (!has_flag(IFF_UP)) fail("{0} is down; bring it up with `ip link set {0} up`", name_);
    if (!link_up()) fail("the link of {} is down; check its cable, or bring up its peer", name_);
}

std::optional<ifreq> Interface::ask(unsigned long question, char* data) const noexcept {
    ifreq request{};
    request.ifr_ifindex = static_cast<int>(index_);
    if (ioctl(socket_.get(), SIOCGIFNAME, &request) != 0) return std::nullopt;
    request.ifr_data = data;
    return ioctl(socket_.get(), question, &request) == 0 ? std::optional(request) : std::nullopt;
}

bool Interface::has_flag(unsigned flag) const noexcept {
    const auto answer = ask(SIOCGIFFLAGS);
    return answer && (static_cast<unsigned>(answer->ifr_flags) & flag) != 0;
}

bool Interface::exists() const noexcept { return ask(SIOCGIFFLAGS).has_value(); }

bool Interface::is_ethernet() const noexcept {
    const auto answer = ask(SIOCGIFHWADDR);
    return answer && (answer->ifr_hwaddr.sa_family == ARPHRD_ETHER || answer->ifr_hwaddr.sa_family == ARPHRD_LOOPBACK);
}

bool Interface::link_up() const noexcept {
    ethtool_value link{.cmd = ETHTOOL_GLINK, .data = 0};
    return ask(SIOCETHTOOL, reinterpret_cast<char*>(&link)) ? link.data != 0 : is_running();
}

std::uint32_t Interface::mtu() const noexcept {
    const auto answer = ask(SIOCGIFMTU);
    return answer ? static_cast<std::uint32_t>(answer->ifr_mtu) : 0;
}

Interface::Queues Interface::queues() const noexcept {
    ethtool_channels channels{.cmd = ETHTOOL_GCHANNELS};
    if (!ask(SIOCETHTOOL, reinterpret_cast<char*>(&channels))) return {};
    return {.rx = std::max(1U, channels.combined_count + channels.rx_count), .combined = channels.combined_count};
}

std::optional<Interface::Losses> Interface::losses_ever() const {
    ifaddrs* first = nullptr;
    if (getifaddrs(&first) != 0) return std::nullopt;
    const std::unique_ptr<ifaddrs, decltype(&freeifaddrs)> owner(first, &freeifaddrs);
    for (const ifaddrs* entry = first; entry != nullptr; entry = entry->ifa_next) {
        if (entry->ifa_data == nullptr || entry->ifa_name != name_) continue;
        const auto& stats = *static_cast<const rtnl_link_stats*>(entry->ifa_data);
        return Losses{.rx = stats.rx_missed_errors + stats.rx_fifo_errors, .tx = stats.tx_dropped + stats.tx_errors};
    }
    return std::nullopt;
}

Interface::Losses Interface::losses() {
    // These counts have 32 bits.
    if (const auto now = losses_ever()) {
        latest_.rx += static_cast<std::uint32_t>(now->rx - latest_.rx);
        latest_.tx += static_cast<std::uint32_t>(now->tx - latest_.tx);
    }
    return {.rx = latest_.rx - at_first_.rx, .tx = latest_.tx - at_first_.tx};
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

Fd Interface::make_promiscuous() const {
    Fd holder = open_sender();
    const packet_mreq wish{.mr_ifindex = static_cast<int>(index_), .mr_type = PACKET_MR_PROMISC};
    if (setsockopt(holder.get(), SOL_PACKET, PACKET_ADD_MEMBERSHIP, &wish, sizeof wish) != 0)
        fail("cannot make {} promiscuous: {}; use --no-promiscuous", name_, error_text(errno));
    return holder;
}

}  // namespace ringway::detail
