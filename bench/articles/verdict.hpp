// Whether the data bear a claim out. Every claim favours one queue over a rival.
#pragma once

#include "method/statistics.hpp"

#include <cstdint>
#include <span>

namespace ringway::bench {

enum class Verdict : std::uint8_t { holds, does_not_hold, within_noise, needs_more_cores };

constexpr const char* name_of(Verdict verdict) {
    if (verdict == Verdict::holds) return "holds";
    if (verdict == Verdict::does_not_hold) return "does not hold";
    return verdict == Verdict::within_noise ? "within the noise" : "needs more cores";
}

// `leads` has, for each case of the claim, how many times as fast its favourite was. One clear defeat refutes
// the claim; otherwise it takes clear wins in most cases.
inline Verdict judge(std::span<const Spread> leads, bool enough_cores) {
    if (!enough_cores) return Verdict::needs_more_cores;
    std::size_t wins = 0;
    for (const Spread& lead : leads) {
        const Side side = side_of(lead, 1);
        if (side == Side::below) return Verdict::does_not_hold;
        if (side == Side::above) ++wins;
    }
    return 2 * wins > leads.size() ? Verdict::holds : Verdict::within_noise;
}

// For a claim that the rival fails. If it alone stalls, and repeatedly, the claim holds however fast it is at
// other times. Other stalls may be the host's doing, so they prove nothing, but they forbid a refutation.
constexpr Verdict judge_must(Verdict by_speed, std::size_t favourite_stalls, std::size_t rival_stalls,
                             std::size_t rounds) {
    if (rounds >= rounds_for_confidence && favourite_stalls == 0 && rival_stalls > 1) return Verdict::holds;
    return by_speed == Verdict::does_not_hold && rival_stalls != 0 ? Verdict::within_noise : by_speed;
}

}  // namespace ringway::bench
