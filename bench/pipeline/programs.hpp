// Contenders that are whole programs, run with the flags that a user would type.
#pragma once

#include "method/suite.hpp"
#include "pipeline/captures.hpp"
#include "pipeline/process.hpp"

#include <chrono>
#include <memory>

namespace ringway::bench {

// Gives the capture, and makes it on the first call.
using CaptureSource = std::function<Capture()>;

// What a program's run left behind.
struct RunOutput {
    Capture input;
    std::filesystem::path folder;
    std::string output;
};

// Throws if the work was done wrongly.
using OutputCheck = std::function<void(const RunOutput&)>;

// These stand among the arguments of once(), for the capture's path and for the files in a capture that is a folder.
inline constexpr const char* input_path = "{input}";
inline constexpr const char* input_files = "{files}";

struct Program {
    std::string path;
    std::vector<int> cpus;
    std::shared_ptr<Captures> captures;

    // One pass over the capture, timed from start to exit.
    [[nodiscard]] Contender once(std::string name, CaptureSource input, Words arguments, OutputCheck check) const;

    // The same for `ringway run`, which must also account for every packet.
    [[nodiscard]] Contender ringway_once(std::string name, CaptureSource input, const Words& arguments,
                                         OutputCheck check = {}) const;

    // `ringway run` for a set time, looping over the capture if there is one. The rate is by the summary, and so
    // without the start-up; dropped packets do not count.
    [[nodiscard]] Contender ringway_for(std::chrono::milliseconds duration, std::string name, CaptureSource input,
                                        Words arguments) const;
};

Sample sample_of(const Finished& finished, double packets_a_second);

// The number that follows `label` in a program's output. Throws if there is none.
std::uint64_t number_after(const std::string& label, const std::string& output);

}  // namespace ringway::bench
