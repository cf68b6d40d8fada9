// The input is a line `NAME VALUE` for each option of `ringway run`, or else a TOML file. Stages are built but never
// started or told of a link type, so no file is opened, no name looked up and nothing sent.
#include <sstream>

#include "cli/config_file.hpp"
#include "cli/run_options.hpp"
#include "fuzz/targets.hpp"
#include "stage/registry.hpp"
#include "stage/stage_options.hpp"

namespace ringway::detail {
namespace {

class Nowhere final : public LineOutput, public RotatingOutput {
public:
    void write(Moment /*moment*/, std::string_view /*lines*/) noexcept override {}
    bool try_write(Moment /*moment*/, std::string_view /*lines*/) noexcept override { return true; }
    void advance(std::chrono::nanoseconds /*clock*/) noexcept override {}
    void write(std::string_view /*line*/) noexcept override {}
    bool try_write(std::string_view /*line*/) noexcept override { return true; }
};

void build_stage(const StageSpec& spec) {
    static const Registry registry;
    static Nowhere nowhere;
    const StageCall call = parse_stage(spec, "stage 1");
    const auto output = [](std::string_view, std::string_view) -> LineOutput& { return nowhere; };
    const auto rotating = [](std::string_view, std::string_view, std::chrono::nanoseconds) -> RotatingOutput& {
        return nowhere;
    };
    StageOptions options(call, {.output = output, .rotating_output = rotating, .log = &nowhere});
    registry.find(call.name, call.label).make(options);
    options.check_all_used();
}

// Any exception but ConfigError is a fault: it would give the wrong exit status, and name no option.
template <class Read>
void check_options(Read read, Bytes input) {
    try {
        const RunSettings settings =
            settings_from(read(std::string(reinterpret_cast<const char*>(input.data()), input.size())));
        promise(settings.plan.shard.index < settings.plan.shard.count, "the shard is one of those there are");
        promise(settings.plan.rate.value > 0, "a rate can be divided by");
        for (const StageSpec& spec : settings.plan.main.stages) build_stage(spec);
        for (const RoutePlan& route : settings.plan.routes) std::ranges::for_each(route.stages, build_stage);
    } catch (const ConfigError& error) {
        promise(*error.what() != '\0', "a refusal says why");
    }
}

GivenRun options_in_lines(const std::string& text) {
    std::istringstream lines(text);
    GivenOptions given;
    for (std::string name, value; std::getline(lines, name, ' ') && std::getline(lines, value);) {
        given[name].push_back({"--" + name + " ", value});
    }
    return {.main = given};
}

}  // namespace

void fuzz_options(Bytes input) { check_options(options_in_lines, input); }

void fuzz_config(Bytes input) {
    check_options([](std::string text) { return parse_config("input", std::move(text)); }, input);
}

}  // namespace ringway::detail
