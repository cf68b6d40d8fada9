// ringway run
#include <fmt/core.h>

#include "assembly/pipeline_access.hpp"
#include "cli/commands.hpp"
#include "cli/console.hpp"
#include "cli/eal_short_cuts.hpp"
#include "cli/signals.hpp"
#include "counters/tables.hpp"
#include "counters/telemetry.hpp"
#include "system/text.hpp"

namespace ringway::detail {
namespace {

using namespace std::chrono_literals;

void watch_until_end(Pipeline& pipeline, Console& console, bool show_table) {
    Summary before;
    while (!pipeline.wait_for_end(250ms)) {
        if (!show_table) continue;
        Summary now = pipeline.summary();
        console.show_table(live_text(now, before));
        before = std::move(now);
    }
}

void write_summary(OutputFile& file, const Summary& summary) {
    const std::string json = to_json(summary) + '\n';
    file.begin();
    if (const std::string error = file.write(std::as_bytes(std::span(json))).error; !error.empty())
        throw std::runtime_error(error);
    file.close();
}

}  // namespace

int run_command(RunSettings settings) {
    if (std::ranges::count(settings.plan.main.write, "-") != 0 && isatty(STDOUT_FILENO) != 0) {
        refuse("-w - would write a capture to the terminal; pipe it somewhere, or name a file");
    }
    Console console;
    Control& control = control_by_signals();
    settings.plan.control = &control;
    settings.plan.log = [&console](std::string_view lines) { console.say(lines); };

    std::optional<Eal> eal;  // outlives the pipeline
    Pipeline pipeline = PipelineAccess::make(std::move(settings.plan));
    Engine& engine = PipelineAccess::engine(pipeline);
    check_eal_arguments(settings.eal_arguments);
    if (settings.check) {
        print_data(engine.check());
        return 0;
    }

    EalNeeds needs = engine.prepare();
    needs.user_arguments = settings.eal_arguments;
    needs.verbose = settings.verbose;
    Fd listener = settings.metrics ? listen_on(*settings.metrics) : Fd();
    std::optional<OutputFile> summary_file;
    if (settings.summary) summary_file.emplace(*settings.summary, control);
    if (settings.verbose) console.say(fmt::format("starting DPDK as: {}", joined(eal_arguments(needs), " ")));
    {
        const EalShortCuts short_cuts(needs.pool_bytes == 0 && needs.user_arguments.empty());
        eal.emplace(needs);
    }

    pipeline.start();
    const Telemetry telemetry(pipeline);
    std::optional<MetricsServer> metrics;
    if (listener) metrics.emplace(std::move(listener), pipeline);
    const bool rows_on_terminal = engine.writes_stdout() && isatty(STDOUT_FILENO) != 0;
    watch_until_end(pipeline, console, !settings.quiet && isatty(STDERR_FILENO) != 0 && !rows_on_terminal);

    const Summary summary = pipeline.finish();
    if (!settings.quiet) console.print(closing_text(summary));
    for (const std::string& note : summary.notes) console.say(printable(note));
    for (const std::string& error : summary.errors) console.say(printable(error));
    if (summary_file) write_summary(*summary_file, summary);
    return summary.errors.empty() ? 0 : 1;
}

}  // namespace ringway::detail
