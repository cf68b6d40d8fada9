// Runs what libpcap compiled on many packets at once.
//
// libpcap's interpreter takes one packet through the program, and mispredicts at most of its tests. This takes one
// instruction through all the packets that reach it, with a bit for each, so a test is no branch. It knows the
// instructions of ordinary filters; a program with any other is left to libpcap.
#pragma once

#include <pcap/pcap.h>
#include <ringway/bytes.hpp>

#include <cstdint>
#include <span>
#include <vector>

namespace ringway::detail {

class FilterProgram {
public:
    using Set = std::uint64_t;  // bit i stands for packet i
    static constexpr std::size_t most_packets = 64;

    struct Subject {
        Bytes bytes;
        std::uint32_t wire_length;
    };

    explicit FilterProgram(std::span<const bpf_insn> code);

    // Which of 1 to `most_packets` packets it selects.
    Set select(std::span<const Subject> packets) noexcept;

    [[nodiscard]] std::span<const bpf_insn> code() const noexcept { return code_; }
    [[nodiscard]] bool runs_side_by_side() const noexcept { return side_by_side_; }

private:
    Set select_side_by_side(std::span<const Subject> packets) noexcept;

    std::vector<bpf_insn> code_;
    std::vector<Set> reaching_;  // for each instruction; all empty between calls
    bool side_by_side_;
};

}  // namespace ringway::detail
