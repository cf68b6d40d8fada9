// sample: keeps one flow in `one_in`, whole and in both directions. The same seed picks the same flows on
// every host and run. Packets that belong to no flow are kept.
#include <ringway/stage.hpp>

namespace ringway {
namespace {

class Sample final : public Stage {
public:
    explicit Sample(Options& options)
        : one_in_(options.number("one_in", {.min = 1, .fallback = 10, .help = "keep one flow in so many"})),
          threshold_(std::numeric_limits<std::uint64_t>::max() / one_in_),
          // Never the seed that dispatch uses, or the flows that are kept would all be one worker's.
          seed_((options.number("seed", {.fallback = 0, .help = "another seed picks other flows"}) + 1) *
                0x9e3779b97f4a7c15) {
        options.allow(Balancing::stateless);
        options.declare_sampling(one_in_);
        options.ignore_bytes();
    }

    void process(Burst& burst) override {
        for (Packet& packet : burst) {
            const FlowKey flow = packet.flow();
            if (flow.ip_version != 0 && flow_hash(flow, seed_) > threshold_) packet.filter_out();
        }
    }

private:
    std::uint64_t one_in_;
    std::uint64_t threshold_;
    std::uint64_t seed_;
};

RINGWAY_STAGE(Sample, "sample", "Keep a share of the flows, each of them whole");

}  // namespace
}  // namespace ringway
