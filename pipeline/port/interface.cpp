#include "port/interface.hpp"

#include <linux/ethtool.h>
#include <linux/if_packet.h>
#include <linux/sockios.h>
#include <net/if_arp.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include "port/rtnetlink.hpp"
#include "system/control.hpp"

namespace ringway::detail {
namespace {

// By its index, since it may have been renamed.
std::optional<ifreq> ask_interface(const Fd& socket, unsigned index, unsigned long question,
                                   char* data = nullptr) noexcept {
    ifreq request{};
    request.ifr_ifindex = static_cast<int>(index);
    if (ioctl(socket.get(), SIOCGIFNAME, &request) != 0) return std::nullopt;
    request.ifr_data = data;
    return ioctl(socket.get(), question, &request) == 0 ? std::optional(request) : std::nullopt;
}

template <class Command>
std::optional<Command> ask_ethtool(const Fd& socket, unsigned index, std::uint32_t question) noexcept {
    Command command{.cmd = question};
    return ask_interface(socket, index, SIOCETHTOOL, reinterpret_cast<char*>(&command)) ? std::optional(command)
                                                                                        : std::nullopt;
}

}  // namespace

std::optional<unsigned> interface_flags(const Fd& socket, unsigned index) noexcept {
    const auto answer = ask_interface(socket, index, SIOCGIFFLAGS);
    return answer ? std::optional(static_cast<unsigned>(answer->ifr_flags)) : std::nullopt;
}

// rx_dropped also counts frames that we did receive and the host had no use for, such as those of other VLANs. So it
// is taken only from the drivers that have their NIC's drops nowhere else.
std::uint64_t nic_drops(std::string_view driver, const rtnl_link_stats64& stats) noexcept {
    const bool in_rx_dropped = driver == "ena" || driver == "iavf";
    return stats.rx_missed_errors + stats.rx_fifo_errors + (in_rx_dropped ? stats.rx_dropped : 0);
}

Interface::Interface(std::string name, bool may_be_absent)
    : name_(std::move(name)),
      index_(if_nametoindex(name_.c_str())),
      socket_(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0)) {
    if (index() == 0 && (!may_be_absent || name_.size() >= IF_NAMESIZE))
        fail("there is no port named {}; `ip link` lists the interfaces, and `ringway doctor` the NICs", name_);
    if (const auto info = ask_ethtool<ethtool_drvinfo>(socket_, index(), ETHTOOL_GDRVINFO)) driver_ = info->driver;
    latest_ = at_first_ = losses_ever().value_or(Losses{});
}

bool Interface::find_again() noexcept {
    const unsigned found = if_nametoindex(name_.c_str());
    if (found != 0) index_.store(found, std::memory_order_relaxed);
    return found != 0;
}

void Interface::check_up() const {
    if (!has_flag(IFF_UP)) fail("{0} is down; bring it up with `ip link set {0} up`", name_);
    if (!link_up()) fail("the link of {} is down; check its cable, or bring up its peer", name_);
}

bool Interface::has_flag(unsigned flag) const noexcept {
    return (interface_flags(socket_, index()).value_or(0) & flag) != 0;
}

bool Interface::exists() const noexcept { return interface_flags(socket_, index()).has_value(); }

bool Interface::is_ethernet() const noexcept {
    const auto answer = ask_interface(socket_, index(), SIOCGIFHWADDR);
    return answer && (answer->ifr_hwaddr.sa_family == ARPHRD_ETHER || answer->ifr_hwaddr.sa_family == ARPHRD_LOOPBACK);
}

bool Interface::link_up() const noexcept {
    const auto link = ask_ethtool<ethtool_value>(socket_, index(), ETHTOOL_GLINK);
    return link ? link->data != 0 : is_running();
}

std::uint32_t Interface::mtu() const noexcept {
    const auto answer = ask_interface(socket_, index(), SIOCGIFMTU);
    return answer ? static_cast<std::uint32_t>(answer->ifr_mtu) : 0;
}

Interface::Queues Interface::queues() const noexcept {
    const auto channels = ask_ethtool<ethtool_channels>(socket_, index(), ETHTOOL_GCHANNELS);
    if (!channels) return {};
    return {.rx = std::max(1U, channels->combined_count + channels->rx_count), .combined = channels->combined_count};
}

bool Interface::ends_offloads() const noexcept {
    // Without checksum offload the kernel does everything before the driver sees the frame.
    const auto checksums = ask_ethtool<ethtool_value>(socket_, index(), ETHTOOL_GTXCSUM);
    if (checksums && checksums->data == 0) return true;
    // A NIC's place on its bus is like 0000:03:00.0. Virtual devices give none, or a word.
    const auto info = ask_ethtool<ethtool_drvinfo>(socket_, index(), ETHTOOL_GDRVINFO);
    return info && std::string_view(info->bus_info).find(':') != std::string_view::npos;
}

std::optional<unsigned> Interface::local_peer() const {
    return driver_ == "veth" ? link_facts(index()).value_or(LinkFacts{}).local_link : std::nullopt;
}

std::optional<Interface::Losses> Interface::losses_ever() const {
    const auto facts = index() != 0 ? link_facts(index()) : std::nullopt;
    if (!facts) return std::nullopt;
    return Losses{.rx = nic_drops(driver_, facts->stats), .tx = facts->stats.tx_dropped + facts->stats.tx_errors};
}

Interface::Losses Interface::losses() {
    const Losses now = losses_ever().value_or(latest_);
    // Some drivers count from 0 again when their link comes back. Then the start moves back too, modulo 2^64.
    if (now.rx < latest_.rx) at_first_.rx -= latest_.rx;
    if (now.tx < latest_.tx) at_first_.tx -= latest_.tx;
    latest_ = now;
    return {.rx = now.rx - at_first_.rx, .tx = now.tx - at_first_.tx};
}

Fd Interface::open_sender() const {
    Fd sender(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    if (!sender && errno == EPERM) fail("no permission to use {}; run as root, or with CAP_NET_RAW", name_);
    if (!sender || (!bind_sender(sender) && errno != ENODEV)) fail("cannot use {}: {}", name_, error_text(errno));
    return sender;
}

bool Interface::bind_sender(const Fd& sender) const noexcept {
    const sockaddr_ll address{.sll_family = AF_PACKET, .sll_protocol = 0, .sll_ifindex = static_cast<int>(index())};
    return bind(sender.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0;
}

Fd Interface::make_promiscuous() const {
    Fd holder = open_sender();
    const packet_mreq wish{.mr_ifindex = static_cast<int>(index()), .mr_type = PACKET_MR_PROMISC};
    if (setsockopt(holder.get(), SOL_PACKET, PACKET_ADD_MEMBERSHIP, &wish, sizeof wish) != 0)
        fail("cannot make {} promiscuous: {}; use --no-promiscuous", name_, error_text(errno));
    return holder;
}

}  // namespace ringway::detail
