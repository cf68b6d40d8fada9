// ringway run
#include <fmt/core.h>

#include "assembly/pipeline_access.hpp"
#include "cli/commands.hpp"
#include "cli/console.hpp"
#include "cli/signals.hpp"
#include "counters/tables.hpp"
#include "counters/telemetry.hpp"
#include "system/text.hpp"

namespace ringway::detail {
namespace {

using namespace std::chrono_literals;

// The EAL takes a tenth of a second to start, and without DPDK ports it serves telemetry alone. So it starts beside the
// run: at once on ports, and on a replay only if that lasts.
constexpr std::chrono::seconds replay_worth_telemetry(1);

// The main thread's work while the cores run.
class Supervisor {
public:
    Supervisor(Pipeline& pipeline, const RunArguments& arguments, Console& console, bool verbose)
        : pipeline_(&pipeline), arguments_(&arguments), console_(&console), verbose_(verbose) {}

    void run(std::optional<Eal>& eal, std::chrono::nanoseconds telemetry_after, bool show_table) {
        const Clock::time_point began = Clock::now();
        bool has_tried_eal = eal.has_value();
        Summary shown;
        for (std::chrono::nanoseconds pause{0}; !pipeline_->wait_for_end(pause); pause = 125ms) {
            const std::chrono::duration<double> age = Clock::now() - began;
            if (age >= telemetry_after && !std::exchange(has_tried_eal, true)) start_telemetry(eal);
            const Requests requests = take_requests();
            if (requests.reload) reload();
            if (requests.figures) console_->print(closing_text(pipeline_->summary()));
            if (!show_table || age.count() - shown.seconds < 0.2) continue;
            Summary now = pipeline_->summary();
            console_->show_table(live_text(now, shown));
            shown = std::move(now);
        }
    }

private:
    void start_telemetry(std::optional<Eal>& eal) {
        try {
            eal.emplace(Eal::TelemetryOnly{});
        } catch (const std::runtime_error& error) {
            if (verbose_) console_->say(printable(fmt::format("going on without telemetry: {}", error.what())));
        }
    }

    void reload() {
        const std::string config = arguments_->config();
        if (config.empty()) return console_->say("there is nothing to reload: this run has no --config");
        try {
            PipelineAccess::engine(*pipeline_).reload(arguments_->read_again().plan);
            console_->say(printable(fmt::format("reloaded {}", config)));
        } catch (...) {
            console_->say(
                printable(fmt::format("{} is refused, and the run goes on as it was: {}", config, current_error())));
        }
    }

    Pipeline* pipeline_;
    const RunArguments* arguments_;
    Console* console_;
    bool verbose_;
};

void write_summary(OutputFile& file, const Summary& summary) {
    const std::string json = to_json(summary) + '\n';
    file.begin();
    if (const std::string error = file.write(std::as_bytes(std::span(json))).error; !error.empty())
        throw std::runtime_error(error);
    file.close();
}

}  // namespace

int run_command(RunArguments arguments) {
    RunSettings settings = arguments.read();
    const auto writes_stdout = [](const RoutePlan& route) { return std::ranges::count(route.write, "-") != 0; };
    if (std::ranges::any_of(settings.plan.ends(), writes_stdout) && isatty(STDOUT_FILENO) != 0) {
        refuse("-w - would write a capture to the terminal; pipe it somewhere, or name a file");
    }
    Console console;
    Control& control = control_by_signals();
    settings.plan.control = &control;
    settings.plan.log = [&console](std::string_view lines) { console.say(lines); };

    const bool live = !settings.plan.receive.empty();
    for (const std::string& warning : arguments.warnings()) console.say(printable(warning));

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
    if (engine.needs_eal() || !needs.user_arguments.empty() || settings.verbose) {
        if (settings.verbose) console.say(fmt::format("starting DPDK as: {}", joined(eal_arguments(needs), " ")));
        eal.emplace(needs);
    }

    pipeline.start();
    const Telemetry telemetry(pipeline);
    std::optional<MetricsServer> metrics;
    if (listener) metrics.emplace(std::move(listener), pipeline);
    const bool rows_on_terminal = engine.writes_stdout() && isatty(STDOUT_FILENO) != 0;
    Supervisor(pipeline, arguments, console, settings.verbose)
        .run(eal, live ? 0s : replay_worth_telemetry,
             !settings.quiet && isatty(STDERR_FILENO) != 0 && !rows_on_terminal);

    const Summary summary = pipeline.finish();
    if (!settings.quiet) console.print(closing_text(summary));
    for (const std::string& note : summary.notes) console.say(printable(note));
    for (const std::string& error : summary.errors) console.say(printable(error));
    if (summary_file) write_summary(*summary_file, summary);
    return summary.errors.empty() ? 0 : 1;
}

}  // namespace ringway::detail
