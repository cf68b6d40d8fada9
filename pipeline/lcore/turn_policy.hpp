// For a shared replay whose stages have state: whether a reader runs its batch through the buckets itself, while it has
// the dispatch turn, instead of pushing it to their rings. The flows' state then moves between the cores, and the
// descriptors do not. That pays while the stages are so quick that the other readers seldom wait for the turn.
#pragma once

#include <chrono>
#include <cstdint>

namespace ringway::detail {

class TurnPolicy {
public:
    // With `restless`, as for tests, it changes its mind all the time.
    TurnPolicy(std::size_t readers, bool restless) : readers_(static_cast<double>(readers)), restless_(restless) {}

    // The batch took `reading` to read and parse. `owners_cost` is what its packets would cost the buckets' owners, in
    // nanoseconds, or 0 if they have not measured that yet.
    bool keeps(std::size_t packets, std::chrono::nanoseconds reading, double owners_cost) noexcept {
        if (restless_) return ++handed_off_ % 5 < 3;
        reading_.add(packets, static_cast<double>(reading.count()));
        if (owners_cost != 0) owners_.add(packets, owners_cost);
        // The owners' figure includes their misses on the descriptors, so now and then we measure for ourselves.
        const bool tries = handed_off_ >= stale_after && owners_cost != 0 && fits(owners_.each() / 2);
        if (tries) own_ = {};
        const bool keeps = tries || (kept_ != 0 && (kept_ < trial || fits(own_.each())));
        kept_ = keeps ? kept_ + 1 : 0;
        handed_off_ = keeps ? 0 : handed_off_ + 1;
        return keeps;
    }

    void ran(std::size_t packets, std::chrono::nanoseconds took) noexcept {
        own_.add(packets, static_cast<double>(took.count()));
    }

private:
    // Nanoseconds a packet, over the last few dozen batches.
    class Average {
    public:
        void add(std::size_t packets, double nanoseconds) noexcept {
            const auto count = static_cast<double>(packets);
            // One batch in which the core was pre-empted changes little.
            if (packets_ != 0) nanoseconds = std::min(nanoseconds, nanoseconds_ / 2 + (2 * count * each()));
            packets_ = (packets_ * decay) + count;
            nanoseconds_ = (nanoseconds_ * decay) + nanoseconds;
        }
        [[nodiscard]] double each() const noexcept { return packets_ != 0 ? nanoseconds_ / packets_ : 0; }

    private:
        static constexpr double decay = 63.0 / 64;

        double packets_ = 0;
        double nanoseconds_ = 0;
    };

    [[nodiscard]] bool fits(double cost) const noexcept {
        return readers_ * cost <= most_load * (reading_.each() + cost);
    }

    static constexpr double most_load = 0.6;  // of the turn
    // In batches.
    static constexpr std::uint64_t trial = 8;
    static constexpr std::uint64_t stale_after = 256;

    double readers_;
    bool restless_;
    Average reading_;
    Average owners_;
    Average own_;
    // Batches in a row. The first few are handed off, which warms the stages up and measures them.
    std::uint64_t kept_ = 0;
    std::uint64_t handed_off_ = stale_after - 8;
};

}  // namespace ringway::detail
