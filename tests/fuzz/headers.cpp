// The input is a link type and then frames, each after its size. Both numbers are 16 bits, big-endian.
#include "fuzz/targets.hpp"
#include "stage/registry.hpp"
#include "stage/stage_options.hpp"
#include "support/parsed.hpp"

namespace ringway::detail {
namespace {

class LoneStage {
public:
    explicit LoneStage(const char* text)
        : call_(parse_stage(text, 1)), options_(call_, {}), stage_(Registry().find(call_.name, "").make(options_)) {
        stage_->start();
    }

    void process(Packet& packet) {
        Burst burst(&packet, 1);
        stage_->process(burst);
    }

private:
    StageCall call_;
    StageOptions options_;
    std::unique_ptr<Stage> stage_;
};

void check_parts(const Packet& packet) {
    const Bytes all = packet.bytes();
    for (const Bytes part : {packet.network(), packet.transport(), packet.payload()}) {
        promise(part.empty() || (part.begin() >= all.begin() && part.end() <= all.end()), "parts lie in the frame");
    }
}

void check_frame(Parser& parser, FragmentCache& fragments, Bytes frame, LinkType link_type) {
    static LoneStage dedup("dedup size=8");
    static LoneStage decap("decap");
    static LoneStage mac("mac");
    Parsed parsed(parser, fragments, frame, link_type);
    Packet& packet = parsed.packet;
    promise(parsed.try_short_cut() != Parsed::ShortCut::differs, "the short cut agrees with the Parser");
    check_parts(packet);
    dedup.process(packet);

    const std::vector<std::byte> inside(packet.network().begin(), packet.network().end());
    decap.process(packet);
    mac.process(packet);
    check_parts(packet);
    promise(std::ranges::equal(packet.network(), inside), "decap and mac leave the innermost packet as it was");
    if (packet.bytes().size() == frame.size() || packet.transport().empty()) return;
    const Parsed again(parser, fragments, packet.bytes(), link_type);
    // It is still in a tunnel if it lay too deep.
    promise(again.packet.outer_flow() == packet.flow(), "what decap leaves is a frame of the same flow");
}

}  // namespace

void fuzz_headers(Bytes input) {
    if (input.size() < 2) return;
    const auto link_type = static_cast<LinkType>(load_be<std::uint16_t>(input.data()));
    const ParserSettings settings;
    Parser parser(settings);
    FragmentCache fragments;
    for (Bytes left = input.subspan(2); left.size() >= 2;) {
        const std::size_t size = std::min<std::size_t>(load_be<std::uint16_t>(left.data()), left.size() - 2);
        check_frame(parser, fragments, left.subspan(2, size), link_type);
        left = left.subspan(2 + size);
    }
}

}  // namespace ringway::detail
