#include "system/routes.hpp"

#include <linux/rtnetlink.h>
#include <net/if.h>
#include <sys/socket.h>

#include <array>
#include <cstring>
#include <span>
#include <vector>

#include "system/fd.hpp"

namespace ringway::detail {
namespace {

using Message = std::span<const char>;

// Messages, attributes and next hops all begin with a header that has their length, and are padded to four bytes.
template <class Header, class Length>
void for_each_record(Message bytes, Length Header::* length, const auto& visit) {
    while (bytes.size() >= sizeof(Header)) {
        Header header{};
        std::memcpy(&header, bytes.data(), sizeof header);
        const std::size_t size = header.*length;
        if (size < sizeof header || size > bytes.size()) return;
        visit(header, bytes.subspan(sizeof header, size - sizeof header));
        bytes = bytes.subspan(std::min<std::size_t>(NLMSG_ALIGN(size), bytes.size()));
    }
}

void add_if_default(Message body, std::set<std::string>& names) {
    const auto add = [&names](int index) {
        std::array<char, IF_NAMESIZE> name{};
        if (if_indextoname(static_cast<unsigned>(index), name.data()) != nullptr) names.insert(name.data());
    };
    rtmsg route{};
    if (body.size() < sizeof route) return;
    std::memcpy(&route, body.data(), sizeof route);
    // A VPN may cover the default route with two halves.
    if (route.rtm_dst_len > 1 || route.rtm_type != RTN_UNICAST) return;
    for_each_record(body.subspan(sizeof route), &rtattr::rta_len, [&](const rtattr& attribute, Message value) {
        if (int index = 0; attribute.rta_type == RTA_OIF && value.size() == sizeof index) {
            std::memcpy(&index, value.data(), sizeof index);
            add(index);
        }
        if (attribute.rta_type == RTA_MULTIPATH)
            for_each_record(value, &rtnexthop::rtnh_len, [&](const rtnexthop& hop, Message) { add(hop.rtnh_ifindex); });
    });
}

}  // namespace

std::optional<std::set<std::string>> default_route_interfaces() {
    const Fd line(socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE));
    struct Request {
        nlmsghdr header{
            .nlmsg_len = sizeof(Request), .nlmsg_type = RTM_GETROUTE, .nlmsg_flags = NLM_F_REQUEST | NLM_F_DUMP};
        rtmsg route{};
    };
    if (const Request request; send(line.get(), &request, sizeof request, 0) < 0) return std::nullopt;

    std::set<std::string> names;
    std::vector<char> reply(std::size_t{1} << 16U);
    for (unsigned last = RTM_NEWROUTE; last != NLMSG_DONE;) {
        const ssize_t size = recv(line.get(), reply.data(), reply.size(), 0);
        if (size <= 0) return std::nullopt;
        for_each_record(Message(reply).first(size), &nlmsghdr::nlmsg_len, [&](const nlmsghdr& header, Message body) {
            last = header.nlmsg_type;
            if (last == RTM_NEWROUTE) add_if_default(body, names);
        });
        if (last == NLMSG_ERROR) return std::nullopt;
    }
    return names;
}

}  // namespace ringway::detail
