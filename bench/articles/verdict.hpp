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

// Whether only the rival stalls. That settles a claim that something is a must, however fast the rival is at
// other times. One stall proves nothing: the host may have taken the CPU away.
constexpr bool only_rival_stalls(std::size_t favourite_stalls, std::size_t rival_stalls, std::size_t rounds) {
    return rounds >= rounds_for_confidence && favourite_stalls == 0 && rival_stalls > 1;
}

}  // namespace ringway::bench
