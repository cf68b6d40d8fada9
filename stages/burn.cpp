// burn: reads each packet's first bytes and then computes for about `cycles`, as a stand-in for real work.
// It counts instructions and not time, so a worker that is pre-empted gets no work done meanwhile.
#include <ringway/stage.hpp>

namespace ringway {
namespace {

class Burn final : public Stage {
public:
    explicit Burn(Options& options)
        : rounds_(options.number("cycles", {.max = 1'000'000'000, .fallback = 100, .help = "for each packet"}) /
                  cycles_a_round) {
        options.allow(Balancing::stateless);
    }

    void process(Burst& burst) override {
        std::uint64_t state = state_;
        for (const Packet& packet : burst) {
            if (packet.bytes().size() >= 8) state += load_be<std::uint64_t>(packet.bytes().data());
            for (std::uint64_t i = 0; i < rounds_; ++i) {
                state *= state;
                asm volatile("" : "+r"(state));
            }
        }
        state_ = state;
    }

private:
    // The latency of a multiplication on current x86 cores.
    static constexpr std::uint64_t cycles_a_round = 3;

    std::uint64_t rounds_;
    std::uint64_t state_ = 0;
};

RINGWAY_STAGE(Burn, "burn", "Spend CPU time on each packet, for measurements");

}  // namespace
}  // namespace ringway
