#include "command_line.hpp"

#include "load/load.hpp"
#include "method/statistics.hpp"

#include <fmt/core.h>
#include <CLI/CLI.hpp>

#include <algorithm>
#include <charconv>
#include <cstdlib>

namespace ringway::bench {
namespace {

constexpr const char* examples = R"(Examples:
  ringway bench --quick --html report.html
  ringway bench rings --producers 3 --burst 32 --only FanInRing,rte
  ringway bench pipeline -r day.pcap --stage dedup --stage 'flows out=/dev/null'
  ringway bench --group scaling,shapes --targets
  taskset -c 8-15 ringway bench articles      it uses the CPUs that it is allowed

Exit status: 0 measured, whoever won; 1 a run or an output failed; 2 wrong usage.)";

std::size_t count_from(const std::string& option, const std::string& text, std::size_t most) {
    std::size_t value = 0;
    const char* const end = text.data() + text.size();
    const auto [stop, error] = std::from_chars(text.data(), end, value);
    if (error != std::errc{} || stop != end || value < 1 || value > most) {
        throw UsageError(fmt::format("{} {} is not allowed; use a whole number from 1 to {}", option, text, most));
    }
    return value;
}

void add_count(CLI::App& app, const std::string& option, std::size_t& count, std::size_t most, const char* help) {
    const auto read = [&count, option, most](const std::string& text) { count = count_from(option, text, most); };
    app.add_option_function<std::string>(option, read, help)->type_name("N");
}

void add_counts(CLI::App& app, const std::string& option, std::vector<std::size_t>& counts, std::size_t most,
                const char* help) {
    const auto read = [&counts, option, most](const std::vector<std::string>& texts) {
        for (const std::string& text : texts) counts.push_back(count_from(option, text, most));
    };
    CLI::Option* added = app.add_option_function<std::vector<std::string>>(option, read, help);
    added->delimiter(',')->allow_extra_args(false)->type_name("N,N")->group("Cases of `rings`");
}

void add_words(CLI::App& app, const std::string& option, std::vector<std::string>& words, const char* type,
               const char* help) {
    app.add_option(option, words, help)->delimiter(',')->allow_extra_args(false)->type_name(type);
}

void add_pipeline_options(CLI::App& app, Settings& settings) {
    const char* const compared = "What `pipeline` compares with";
    app.add_option("--baseline", settings.baseline, "The `ringway` of release 0.1")->type_name("FILE")->group(compared);
    if (const char* const folder = std::getenv("RINGWAY_CAPTURES")) settings.real_captures = folder;
    app.add_option("--captures", settings.real_captures, "Real packets, to be joined. Default: $RINGWAY_CAPTURES")
        ->type_name("FOLDER")
        ->group(compared);

    const char* const own = "`pipeline` on your own capture, from 1 CPU to all";
    OwnJob& job = settings.own_job;
    CLI::Option* const read = app.add_option("-r,--read", job.capture, "The capture")->type_name("FILE")->group(own);
    for (CLI::Option* option :
         {app.add_option("--filter", job.filter)->type_name("EXPRESSION"),
          app.add_option("--stage", job.stages)->type_name("'NAME KEY=VALUE'")->allow_extra_args(false),
          app.add_option("--plugin", job.plugins)->type_name("FILE")->allow_extra_args(false)}) {
        option->description("As for `ringway run`")->needs(read)->group(own);
    }
}

}  // namespace

std::optional<Command> read_command_line(int argc, char** argv, const std::vector<std::string>& suites) {
    Command command;
    Settings& settings = command.settings;
    std::size_t rounds = 0;
    std::size_t millis = 0;
    std::string choices;
    for (const std::string& suite : suites) choices += (choices.empty() ? "" : "|") + suite;

    CLI::App app("Measures Ringway beside its peers, on this machine.", "ringway bench");
    app.footer(examples);
    app.add_option("suite", settings.suite, "Default: all")->type_name(choices);
    app.add_flag("--quick", settings.quick, "Fewer cases, and fewer and shorter rounds");
    app.add_option("--json", command.json, "Write every figure as JSON; - is stdout")->type_name("FILE");
    app.add_option("--html", command.html, "Write one self-contained page with charts")->type_name("FILE");
    app.add_option("--svg", command.svg, "Write the headline chart")->type_name("FILE");
    app.add_option("--markdown", command.markdown, "Write the findings and the main tables")->type_name("FILE");
    app.add_flag("--targets", command.targets, "Also show the speeds that Ringway holds itself to");
    app.add_flag("--list", command.list, "Show the cases and their groups, and run nothing");
    add_words(app, "--group", settings.groups, "NAME,NAME", "Run the cases of these groups");
    app.add_option("--case", settings.cases, "Run the cases whose names contain this; may be repeated")
        ->allow_extra_args(false)
        ->type_name("TEXT");
    add_words(app, "--only", settings.only, "TEXT,TEXT", "Run the contenders whose names contain one of these");
    add_count(app, "--rounds", rounds, 1000, "Runs of each contender in each case. Default: 11; 5 if quick");
    add_count(app, "--millis", millis, 2000, "Length of a run, doubled on shared CPUs. Default: 25; 10 if quick");
    add_counts(app, "--producers", settings.producers, 1024, "Default: from 1 up to what the CPUs allow");
    add_counts(app, "--consumers", settings.consumers, 1024, "Likewise. Given only one of the two, the other is 1");
    add_counts(app, "--burst", settings.bursts, largest_burst, "Items a call. Default: 1,32");
    add_counts(app, "--capacity", settings.capacities, 1 << 20, "Slots in the whole queue. Default: 1024");
    add_counts(app, "--item-size", settings.item_sizes, item_sizes.back(), "Bytes: 8 (default), 64 or 256");
    add_pipeline_options(app, settings);
    try {
        app.parse(argc, argv);
    } catch (const CLI::CallForHelp&) {
        fmt::print("{}", app.help());
        return std::nullopt;
    } catch (const CLI::ParseError& error) {
        throw UsageError(fmt::format("{}; see `ringway bench --help`", error.what()));
    }

    if (!settings.suite.empty() && std::find(suites.begin(), suites.end(), settings.suite) == suites.end()) {
        throw UsageError(fmt::format("there is no suite '{}'; use {}", settings.suite, choices));
    }
    if (!settings.own_job.capture.empty()) {
        if (settings.suite.empty()) settings.suite = "pipeline";
        if (settings.suite != "pipeline") throw UsageError("-r is for `ringway bench pipeline`");
    }
    if (settings.quick) {
        settings.rounds = rounds_for_confidence;
        settings.run_time = std::chrono::milliseconds(10);
    }
    settings.rounds_given = rounds != 0;
    if (settings.rounds_given) settings.rounds = rounds;
    if (millis != 0) settings.run_time = std::chrono::milliseconds(millis);
    return command;
}

}  // namespace ringway::bench
