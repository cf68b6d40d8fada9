#include "port/rtnetlink.hpp"

#include <linux/rtnetlink.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <map>
#include <vector>

#include "system/fd.hpp"

namespace ringway::detail {
namespace {

using RouteAttributes = std::map<unsigned, std::vector<std::byte>>;

// Older kernels have shorter structures.
template <class T>
T read_as(Bytes bytes) noexcept {
    T value{};
    std::memcpy(&value, bytes.data(), std::min(sizeof value, bytes.size()));
    return value;
}

// The answer to a request has the same fixed part as the request, and then attributes. Empty for an error.
template <class Request>
RouteAttributes ask_rtnetlink(const Request& request) {
    const Fd line(socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE));
    if (!line || send(line.get(), &request, request.header.nlmsg_len, 0) < 0) return {};
    std::vector<std::byte> answer(std::size_t{1} << 15U);
    const ssize_t size = recv(line.get(), answer.data(), answer.size(), MSG_DONTWAIT);
    const std::size_t fixed = NLMSG_SPACE(sizeof request.fixed);
    if (size < static_cast<ssize_t>(fixed) || read_as<nlmsghdr>(answer).nlmsg_type == NLMSG_ERROR) return {};

    RouteAttributes attributes;
    for (Bytes rest = Bytes(answer).first(size).subspan(fixed); rest.size() >= sizeof(rtattr);) {
        const auto attribute = read_as<rtattr>(rest);
        if (attribute.rta_len < sizeof attribute || attribute.rta_len > rest.size()) break;
        attributes[attribute.rta_type].assign(rest.begin() + sizeof attribute, rest.begin() + attribute.rta_len);
        rest = rest.subspan(std::min<std::size_t>(RTA_ALIGN(attribute.rta_len), rest.size()));
    }
    return attributes;
}

}  // namespace

std::optional<LinkFacts> link_facts(unsigned index) {
    struct Request {
        nlmsghdr header;
        ifinfomsg fixed;
    };
    RouteAttributes link =
        ask_rtnetlink(Request{{.nlmsg_len = sizeof(Request), .nlmsg_type = RTM_GETLINK, .nlmsg_flags = NLM_F_REQUEST},
                              {.ifi_index = static_cast<int>(index)}});
    if (!link.contains(IFLA_STATS64)) return std::nullopt;
    LinkFacts facts{.stats = read_as<rtnl_link_stats64>(link[IFLA_STATS64])};
    if (link.contains(IFLA_LINK) && !link.contains(IFLA_LINK_NETNSID))
        facts.local_link = read_as<std::uint32_t>(link[IFLA_LINK]);
    return facts;
}

std::optional<unsigned> route_interface(Bytes address) {
    struct Request {
        nlmsghdr header;
        rtmsg fixed;
        rtattr destination;
        std::array<std::byte, 16> address;
    };
    Request request{{.nlmsg_len = static_cast<std::uint32_t>(offsetof(Request, address) + address.size()),
                     .nlmsg_type = RTM_GETROUTE,
                     .nlmsg_flags = NLM_F_REQUEST},
                    {.rtm_family = static_cast<unsigned char>(address.size() == 4 ? AF_INET : AF_INET6),
                     .rtm_dst_len = static_cast<unsigned char>(8 * address.size())},
                    {.rta_len = static_cast<unsigned short>(RTA_LENGTH(address.size())), .rta_type = RTA_DST}};
    std::ranges::copy(address, request.address.begin());
    RouteAttributes route = ask_rtnetlink(request);
    return route.contains(RTA_OIF) ? std::optional(read_as<std::uint32_t>(route[RTA_OIF])) : std::nullopt;
}

}  // namespace ringway::detail
