#include "pipeline/programs.hpp"

#include "pipeline/metrics.hpp"
#include "system/control.hpp"

#include <nlohmann/json.hpp>

#include <sstream>

namespace ringway::bench {
namespace {

Words with_input(const Words& arguments, const std::string& input) {
    Words words;
    for (const std::string& word : arguments) {
        if (word != input_files) {
            words.push_back(word == input_path ? input : word);
            continue;
        }
        for (const auto& entry : std::filesystem::directory_iterator(input)) words.push_back(entry.path());
    }
    return words;
}

Words run_with_summary() { return {"run", "-q", "--summary", "summary.json"}; }

struct RunFigures {
    std::uint64_t received = 0;
    std::uint64_t dropped = 0;
    double seconds = 0;
    decltype(Sample::metrics) metrics;
};

RunFigures read_summary(const std::filesystem::path& folder) {
    const auto summary = nlohmann::json::parse(text_of(folder / "summary.json"));
    const nlohmann::json& packets = summary.at("packets");
    RunFigures figures{
        .received = packets.at("received"), .dropped = packets.at("dropped"), .seconds = summary.at("seconds")};
    if (packets.at("delivered").get<std::uint64_t>() + packets.at("filtered").get<std::uint64_t>() + figures.dropped !=
        figures.received) {
        detail::fail("its counts do not add up: {}", packets.dump());
    }
    for (const nlohmann::json& core : summary.at("cores")) {
        const double busy = core.at("busy");
        figures.metrics[metric::busy_cores] += busy;
        figures.metrics[metric::busiest_core] = std::max(figures.metrics[metric::busiest_core], busy);
    }
    // Release 0.1 has no percentiles.
    const nlohmann::json latency = summary.value("latency_ns", nlohmann::json::object());
    figures.metrics[metric::p50_us] = latency.value("p50", 0.0) / 1000;
    figures.metrics[metric::p99_us] = latency.value("p99", 0.0) / 1000;
    figures.metrics[metric::p999_us] = latency.value("p999", 0.0) / 1000;
    return figures;
}

}  // namespace

Sample sample_of(const Finished& finished, double packets_a_second) {
    return {.metrics = {{metric::seconds, finished.seconds},
                        {metric::mpps, packets_a_second / 1e6},
                        {metric::megabytes, finished.peak_megabytes},
                        {metric::cpus_used, finished.cpu_seconds / finished.seconds}}};
}

Contender Program::once(std::string name, CaptureSource input, Words arguments, OutputCheck check) const {
    return {std::move(name),
            [*this, input = std::move(input), arguments = std::move(arguments), check = std::move(check)] {
                const Capture capture = input();
                const std::filesystem::path folder = captures->scratch();
                const Finished finished = run_process(Words{path} + with_input(arguments, capture.path), folder, cpus);
                if (check) check({.input = capture, .folder = folder, .output = finished.output});
                return sample_of(finished, static_cast<double>(capture.packets) / finished.seconds);
            }};
}

Contender Program::ringway_once(std::string name, CaptureSource input, const Words& arguments,
                                OutputCheck check) const {
    return once(std::move(name), std::move(input), run_with_summary() + arguments,
                [check = std::move(check)](const RunOutput& after) {
                    const RunFigures figures = read_summary(after.folder);
                    if (figures.received != after.input.packets || figures.dropped != 0) {
                        detail::fail("of {} packets it received {} and dropped {}", after.input.packets,
                                     figures.received, figures.dropped);
                    }
                    if (check) check(after);
                });
}

Contender Program::ringway_for(std::chrono::milliseconds duration, std::string name, CaptureSource input,
                               Words arguments) const {
    return {std::move(name), [*this, duration, input = std::move(input), arguments = std::move(arguments)] {
                const Words words = Words{path} + run_with_summary() +
                                    Words{"--duration", fmt::format("{}ms", duration.count())} +
                                    (input ? Words{"--loop", "0", "-r", input().path} : Words{}) + arguments;
                const std::filesystem::path folder = captures->scratch();
                const Finished finished = run_process(words, folder, cpus);
                RunFigures figures = read_summary(folder);
                Sample sample =
                    sample_of(finished, static_cast<double>(figures.received - figures.dropped) / figures.seconds);
                sample.metrics.merge(figures.metrics);
                return sample;
            }};
}

std::uint64_t number_after(const std::string& label, const std::string& output) {
    const std::size_t at = output.find(label);
    std::uint64_t number = 0;
    if (at == std::string::npos || !(std::istringstream(output.substr(at + label.size())) >> number)) {
        detail::fail("its output has no figure for '{}'", label);
    }
    return number;
}

}  // namespace ringway::bench
