// --reassemble: an input that joins the IP fragments of another.
#pragma once

#include <ringway/summary.hpp>

#include <chrono>
#include <memory>

#include "input/input.hpp"
#include "packet/parser_settings.hpp"

namespace ringway::detail {

// It gives one frame for each that it takes: a datagram goes on where its last missing fragment stood, behind a frame
// with flag::absorbed for each of the others. Fragments that cannot be joined go on as they are, once that is known.
class Reassembly : public Input {
public:
    // As long as Linux waits, on the input's clock.
    static constexpr std::chrono::nanoseconds longest_wait = std::chrono::seconds(30);
    // Beyond this, the oldest datagram is given up.
    static constexpr std::size_t most_bytes = std::size_t{32} << 20U;

    // For the summary's `parser` object, from any thread.
    virtual void add_counts(Summary::Counts& counts) const = 0;
};

// Both must outlive it. Its packets_out() includes that of `input`.
std::unique_ptr<Reassembly> reassembling(Input& input, const ParserSettings& settings);

}  // namespace ringway::detail
