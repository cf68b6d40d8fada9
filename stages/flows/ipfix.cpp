#include "flows/ipfix.hpp"

#include <fmt/core.h>
#include <netdb.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <charconv>
#include <memory>
#include <system_error>
#include <thread>
#include <utility>

namespace ringway::flows {
namespace {

using namespace std::chrono_literals;
using U16 = std::uint16_t;

constexpr U16 template_set = 2;
constexpr U16 ipv4_template = 256;
constexpr U16 ipv6_template = 257;
constexpr std::size_t longest_record = 72;
constexpr std::size_t set_header = 4;

std::uint64_t milliseconds(Timestamp time) { return static_cast<std::uint64_t>(time.time_since_epoch() / 1ms); }

}  // namespace

IpfixExporter::IpfixExporter(Options& options)
    : collector_(options.text("ipfix", "a collector, as HOST:PORT, to export to over UDP").value_or("")),
      host_(collector_),
      // Each instance numbers its own messages, and so needs an observation domain of its own.
      domain_(static_cast<std::uint32_t>(options.instance() + 1)),
      // UDP has no back pressure, and at the end of a replay every flow is exported at once.
      gap_(
          std::chrono::nanoseconds(1s) * options.instances() /
          options.number("ipfix_rate",
                         {.min = 1, .fallback = 4000, .help = "the most messages a second, of about 28 records each"})),
      log_(&options.log()),
      sent_(&options.counter("ipfix_messages", "messages sent to the collector")),
      errors_(&options.counter("ipfix_errors", "times that the collector could not be reached")) {
    const std::size_t colon = host_.rfind(':');
    if (colon != std::string::npos && (host_.find(':') == colon || host_[colon - 1] == ']')) {
        port_ = host_.substr(colon + 1);
        host_.resize(colon);
    }
    if (host_.starts_with('[') && host_.ends_with(']')) host_ = host_.substr(1, host_.size() - 2);
    U16 port = 0;
    const char* const end = port_.data() + port_.size();
    if (wanted() && (host_.empty() || std::from_chars(port_.data(), end, port).ptr != end || port == 0)) {
        options.refuse(
            fmt::format("ipfix={} is not HOST:PORT; write it like 127.0.0.1:4739 or [::1]:4739", collector_));
    }
}

IpfixExporter::~IpfixExporter() {
    if (socket_ >= 0) close(socket_);
}

void IpfixExporter::connect() {
    const addrinfo hints{.ai_socktype = SOCK_DGRAM};
    addrinfo* found = nullptr;
    if (const int status = getaddrinfo(host_.c_str(), port_.c_str(), &hints, &found); status != 0) {
        throw std::runtime_error(fmt::format("cannot find the collector {}: {}", collector_, gai_strerror(status)));
    }
    const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(found, &freeaddrinfo);
    // UDP cannot try one address after another, and collectors listen on IPv4 unless told otherwise.
    const addrinfo* address = found;
    while (address->ai_family != AF_INET && address->ai_next != nullptr) address = address->ai_next;
    // Connected, so that the kernel tells us when nothing listens there.
    socket_ = socket(address->ai_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (socket_ < 0 || ::connect(socket_, address->ai_addr, address->ai_addrlen) != 0) {
        throw std::system_error(errno, std::generic_category(), "cannot reach the collector " + collector_);
    }
}

template <class... Values>
void IpfixExporter::put(Values... values) noexcept {
    ((store_be(&message_[size_], values), size_ += sizeof values), ...);
}

void IpfixExporter::begin_message() {
    size_ = 16;
    begun_ = Clock::now();
    // Over UDP a collector may miss the templates, or start after us (RFC 7011, 8.4).
    if (messages_ % 32 != 0 && begun_ - templates_sent_ < 10s) return;
    templates_sent_ = begun_;
    set_start_ = size_;
    put(set_id_ = template_set, U16{0});
    put_template(false);
    put_template(true);
    end_set();
}

// The information elements, by IANA's numbers and our lengths, in the order of put_record().
void IpfixExporter::put_template(bool v6) noexcept {
    const U16 address_size = v6 ? 16 : 4;
    const std::array<std::array<U16, 2>, 11> elements{{
        {152, 8},                                // flowStartMilliseconds
        {153, 8},                                // flowEndMilliseconds
        {2, 8},                                  // packetDeltaCount
        {1, 8},                                  // octetDeltaCount
        {v6 ? U16{27} : U16{8}, address_size},   // sourceIPv6Address, sourceIPv4Address
        {v6 ? U16{28} : U16{12}, address_size},  // destinationIPv6Address, destinationIPv4Address
        {7, 2},                                  // sourceTransportPort
        {11, 2},                                 // destinationTransportPort
        {4, 1},                                  // protocolIdentifier
        {6, 1},                                  // tcpControlBits
        {136, 1},                                // flowEndReason
    }};
    put(v6 ? ipv6_template : ipv4_template, U16{elements.size()});
    for (const auto [id, size] : elements) put(id, size);
}

void IpfixExporter::add(const Record& flow, EndReason reason) {
    for (std::size_t direction = 0; direction < flow.sent.size(); ++direction) {
        if (flow.sent[direction].packets != 0) put_record(flow, direction, reason);
    }
}

void IpfixExporter::put_record(const Record& flow, std::size_t direction, EndReason reason) {
    if (size_ + set_header + longest_record > message_.size()) send();
    if (size_ == 0) begin_message();
    const FlowKey key = direction == 0 ? flow.key : flow.key.reversed();
    if (const U16 id = key.ip_version == 6 ? ipv6_template : ipv4_template; id != set_id_) {
        end_set();
        set_start_ = size_;
        put(set_id_ = id, U16{0});
    }
    put(milliseconds(flow.first_seen), milliseconds(flow.last_seen), flow.sent[direction].packets,
        flow.sent[direction].bytes);
    if (key.ip_version == 6) {
        put(key.src.high, key.src.low, key.dst.high, key.dst.low);
    } else {
        put(static_cast<std::uint32_t>(key.src.low), static_cast<std::uint32_t>(key.dst.low));
    }
    put(key.src_port, key.dst_port, key.protocol, flow.tcp_flags[direction], static_cast<std::uint8_t>(reason));
    ++records_;
}

void IpfixExporter::end_set() noexcept {
    if (std::exchange(set_id_, 0) != 0) store_be(&message_[set_start_ + 2], static_cast<U16>(size_ - set_start_));
}

void IpfixExporter::send() {
    if (size_ == 0) return;
    end_set();
    const std::size_t size = std::exchange(size_, 0);
    const auto now = static_cast<std::uint32_t>(std::chrono::system_clock::now().time_since_epoch() / 1s);
    put(U16{10}, static_cast<U16>(size), now, std::exchange(records_before_, records_), domain_);
    size_ = 0;
    ++messages_;

    std::this_thread::sleep_until(next_send_);
    next_send_ = std::max(next_send_, Clock::now() - gap_) + gap_;
    // An error may be that of the message before, and this one has then not gone yet.
    for (int tries = 0; tries < 2; ++tries) {
        if (::send(socket_, message_.data(), size, 0) >= 0) {
            sent_->add();
            return;
        }
        if (errno != EINTR) note_error(errno);
    }
}

void IpfixExporter::note_error(int code) {
    errors_->add();
    if (!error_.empty()) return;
    error_ = fmt::format("the collector {} has missed flows: {}", collector_, std::generic_category().message(code));
    if (domain_ == 1) log_->try_write(fmt::format("cannot reach the collector {}; still trying", collector_));
}

void IpfixExporter::tick() {
    if (size_ != 0 && Clock::now() - begun_ > 200ms) send();
}

void IpfixExporter::finish() {
    send();
    // The answer to the last message, if it is a refusal, takes a moment.
    pollfd request{.fd = socket_, .events = 0, .revents = 0};
    int code = 0;
    socklen_t size = sizeof code;
    if (messages_ != 0 && poll(&request, 1, 50) > 0 && getsockopt(socket_, SOL_SOCKET, SO_ERROR, &code, &size) == 0 &&
        code != 0)
        note_error(code);
    if (!error_.empty()) throw std::runtime_error(error_);
}

}  // namespace ringway::flows
