// mac: sets the outer Ethernet addresses, or swaps them if neither is given.
#include <ringway/stage.hpp>

#include <algorithm>
#include <array>
#include <charconv>

namespace ringway {
namespace {

using MacAddress = std::array<std::byte, 6>;

std::optional<MacAddress> mac_option(Options& options, std::string_view name, std::string_view help) {
    const std::optional<std::string> text = options.text(name, help);
    if (!text) return std::nullopt;
    MacAddress address{};
    bool sound = text->size() == 17;
    for (std::size_t i = 0; sound && i < address.size(); ++i) {
        const char* const digits = text->data() + (3 * i);
        std::uint8_t value = 0;
        sound = std::from_chars(digits, digits + 2, value, 16).ptr == digits + 2 &&
                (i == 5 || digits[2] == ':' || digits[2] == '-');
        address[i] = std::byte{value};
    }
    if (!sound) options.refuse(std::string(name) + "=" + *text + " is no MAC address; write it like 02:00:00:00:00:01");
    return address;
}

class Mac final : public Stage {
public:
    explicit Mac(Options& options)
        : src_(mac_option(options, "src", "the new source address")),
          dst_(mac_option(options, "dst", "the new destination address")),
          skipped_(options.counter("skipped", "packets without an Ethernet header")) {
        options.allow(Balancing::stateless);
    }

    void process(Burst& burst) override {
        for (Packet& packet : burst) {
            if (packet.link_type() != LinkType::ethernet || packet.bytes().size() < 12) {
                skipped_.add();
                continue;
            }
            const auto dst = packet.writable_bytes().begin();
            const auto src = dst + 6;
            if (dst_) std::ranges::copy(*dst_, dst);
            if (src_) std::ranges::copy(*src_, src);
            if (!dst_ && !src_) std::swap_ranges(dst, src, src);
        }
    }

private:
    std::optional<MacAddress> src_;
    std::optional<MacAddress> dst_;
    Counter& skipped_;
};

RINGWAY_STAGE(Mac, "mac", "Set the Ethernet addresses, or swap them if neither is given");

}  // namespace
}  // namespace ringway
