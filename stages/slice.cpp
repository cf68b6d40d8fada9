// slice: keeps the first `bytes` of each packet. The wire length stays as it was.
#include <ringway/stage.hpp>

namespace ringway {
namespace {

class Slice final : public Stage {
public:
    explicit Slice(Options& options)
        : bytes_(
              options.number("bytes", {.min = 14, .max = largest_frame, .fallback = 128, .help = "how many to keep"})) {
        options.allow(Balancing::stateless);
        options.ignore_bytes();
    }

    void process(Burst& burst) override {
        for (Packet& packet : burst) packet.truncate(bytes_);
    }

private:
    std::uint64_t bytes_;
};

RINGWAY_STAGE(Slice, "slice", "Keep the first bytes of each packet");

}  // namespace
}  // namespace ringway
