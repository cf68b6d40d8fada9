// dns_names: counts the names that DNS queries over UDP ask for, and writes them as CSV at the end.
#include <ringway/stage.hpp>

#include <cctype>
#include <map>
#include <mutex>

using namespace ringway;

// The first question's name, in lower case (RFC 1035, 4.1). False for a response, or if the name is not whole.
// Anyone can send any bytes, so those that a spreadsheet or a terminal might act on become '?'.
static bool read_query_name(Bytes message, std::string& name) {
    if (message.size() < 12 || (load_be<std::uint16_t>(&message[2]) & 0x8000U) != 0) return false;
    if (load_be<std::uint16_t>(&message[4]) == 0) return false;
    name.clear();
    for (Bytes rest = message.subspan(12); !rest.empty() && name.size() <= 253;) {
        const auto length = std::to_integer<std::size_t>(rest[0]);
        if (length == 0) return true;
        if (length > 63 || length >= rest.size()) break;
        if (!name.empty()) name += '.';
        for (const std::byte byte : rest.subspan(1, length)) {
            const int c = std::to_integer<int>(byte);
            name += std::isalnum(c) != 0 || c == '-' || c == '_' ? static_cast<char>(std::tolower(c)) : '?';
        }
        rest = rest.subspan(1 + length);
    }
    return false;
}

class DnsNames final : public Stage {
public:
    explicit DnsNames(Options& options)
        : port_(options.number("port", {.max = 65'535, .fallback = 53, .help = "the servers' UDP port"})),
          size_(options.number("size", {.min = 1, .fallback = 100'000, .help = "the most names for each worker"})),
          out_(options.output(options.text("out", "a file; stdout if not given").value_or("-"), "name,queries")),
          queries_(options.counter("queries", "queries that were seen")),
          unlisted_(options.counter("unlisted", "queries whose name found no room; raise size")),
          total_(options.shared<Total>()) {
        ++total_.unfinished;
    }

    void process(Burst& burst) override {
        for (const Packet& packet : burst) {
            const FlowKey flow = packet.flow();
            if (flow.protocol != ip_protocol::udp || flow.dst_port != port_) continue;
            if (!read_query_name(packet.payload(), name_)) continue;
            queries_.add();
            if (counts_.size() < size_ || counts_.contains(name_)) {
                ++counts_[name_];
            } else {
                unlisted_.add();
            }
        }
    }

    // Each worker adds its counts to the total, and the last one writes it.
    void finish(InputTime /*now*/) override {
        const std::scoped_lock lock(total_.mutex);
        for (const auto& [name, count] : counts_) total_.counts[name.empty() ? "." : name] += count;
        if (--total_.unfinished != 0) return;
        for (const auto& [name, count] : total_.counts) out_.write(name + ',' + std::to_string(count));
    }

private:
    struct Total {
        std::mutex mutex;
        std::map<std::string, std::uint64_t> counts;
        std::size_t unfinished = 0;
    };

    std::uint64_t port_, size_;
    LineOutput& out_;
    Counter &queries_, &unlisted_;
    Total& total_;
    std::map<std::string, std::uint64_t> counts_;
    std::string name_;
};

RINGWAY_STAGE(DnsNames, "dns_names", "Count the names in DNS queries");
