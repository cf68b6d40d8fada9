// The input is FuzzedFrames.
#include <vector>

#include "fuzz/targets.hpp"
#include "input/reassembly.hpp"
#include "packet/datagram.hpp"

namespace ringway::detail {
namespace {

// Like a real input, it reuses the bytes of its last batch.
class FrameList final : public Input {
public:
    explicit FrameList(Bytes input) : frames_(input) {}

    std::size_t receive(std::span<Frame> frames) override {
        batch_.clear();
        for (; batch_.size() < frames.size() && !ended(); ++given) {
            const Bytes bytes = frames_.next();
            const auto size = static_cast<std::uint32_t>(bytes.size());
            std::vector<std::byte>& copy = batch_.emplace_back(bytes.begin(), bytes.end());
            copy.reserve(1);
            frames[batch_.size() - 1] = {.data = copy.data(),
                                         .timestamp = static_cast<std::int64_t>(given) * 4'000'000'000,
                                         .size = size,
                                         .wire_length = size,
                                         .link_type = frames_.link_type};
        }
        return batch_.size();
    }
    [[nodiscard]] bool ended() const override { return frames_.ended(); }
    [[nodiscard]] bool overflows() const override { return false; }

    std::size_t given = 0;

private:
    FuzzedFrames frames_;
    std::vector<std::vector<std::byte>> batch_;
};

std::vector<std::vector<std::byte>> reassemble_in_batches(Bytes input, std::size_t batch) {
    static const ParserSettings settings;
    FrameList list(input);
    const std::unique_ptr<Reassembly> reassembly = reassembling(list, settings);
    std::vector<Frame> frames(batch);
    std::vector<std::vector<std::byte>> out;
    std::uint64_t fragments = 0;
    while (!reassembly->ended()) {
        for (const Frame& frame : std::span(frames).first(reassembly->receive(frames))) {
            out.emplace_back(frame.data, frame.data + frame.size);
            if (find_fragment(frame, settings.tunnel_ports)) ++fragments;
        }
    }
    Summary::Counts counts;
    reassembly->add_counts(counts);
    promise(out.size() == list.given, "a frame comes out for each that went in");
    promise(fragments == counts["fragments_incomplete"] + counts["fragments_conflicting"],
            "each fragment that is not joined is counted");
    return out;
}

}  // namespace

void fuzz_reassembly(Bytes input) {
    promise(reassemble_in_batches(input, 1) == reassemble_in_batches(input, 5),
            "what comes out does not depend on the batches");
}

}  // namespace ringway::detail
