// `ringway bench`: plans the suites, measures them and writes the reports.
#include "articles/suite.hpp"
#include "command_line.hpp"
#include "load/floor.hpp"
#include "method/runner.hpp"
#include "pipeline/suite.hpp"
#include "report/output.hpp"
#include "report/progress.hpp"
#include "report/render.hpp"
#include "rings/suite.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>

namespace ringway::bench {
namespace {

struct KnownSuite {
    const char* name;
    Suite (*plan)(const Settings&, const Machine&);
};

constexpr KnownSuite known_suites[] = {
    {"rings", plan_rings},
    {"articles", plan_articles},
    {"pipeline", plan_pipeline},
};

struct Agenda {
    std::vector<std::string> names;
    std::vector<Suite> suites;
};

Agenda agenda_for(const Settings& settings, const Machine& machine) {
    Agenda agenda{.names = {"floor"}, .suites = {plan_floor(settings, machine)}};
    for (const KnownSuite& known : known_suites) {
        if (!settings.suite.empty() && settings.suite != known.name) continue;
        agenda.names.emplace_back(known.name);
        agenda.suites.push_back(known.plan(settings, machine));
    }
    keep_only(std::span(agenda.suites).subspan(1), settings.only);
    return agenda;
}

std::size_t runs_in(const Suite& suite, const Settings& settings) {
    std::size_t runs = 0;
    for (const Case& planned : suite.cases) {
        runs += planned.contenders.size() * std::min(settings.rounds, planned.most_rounds);
    }
    return runs;
}

Report blank_report(std::span<char*> arguments, const Settings& settings, const Machine& machine) {
    std::string typed = "ringway bench";
    for (const char* argument : arguments) typed += fmt::format(" {}", argument);
    Report report{.facts = machine.facts};
    report.facts.emplace(report.facts.begin(), "Command", typed);
    report.method = {fmt::format(
        "In each case the contenders take turns, in a new order each round, on pinned threads. Rounds: {}. A run lasts "
        "{} ms, or twice that where threads share a CPU, and its first fifth is warm-up. Figures are medians over the "
        "rounds, and ratios are taken within each round. The spread, in brackets and as whiskers, holds the true "
        "median with 90% confidence or more, given {} rounds or more.",
        settings.rounds, settings.run_time.count(), rounds_for_confidence)};
    return report;
}

void measure_into(Report& report, const Agenda& agenda, const Settings& settings, const Machine& machine, bool print) {
    std::size_t runs = 0;
    for (const Suite& suite : agenda.suites) runs += runs_in(suite, settings);
    Progress progress(runs);
    Runner runner{.rounds = settings.rounds, .before_run = [&](const std::string& name) { progress.begin_step(name); }};
    if (machine.cpus.size() > 1) runner.floor_ns = [&] { return floor_now_ns(machine); };
    const bool colour = isatty(STDOUT_FILENO) != 0 && std::getenv("NO_COLOR") == nullptr;

    if (print) write_output("-", heading_as_text(report));
    for (std::size_t i = 0; i < agenda.suites.size(); ++i) {
        const Suite& suite = agenda.suites[i];
        if (!suite.cases.empty() && runs_in(suite, settings) == 0) continue;
        std::vector<Result> results;
        results.reserve(suite.cases.size());
        for (const Case& planned : suite.cases) results.push_back(runner.measure(planned));

        Section& section = report.sections.emplace_back(suite.present(results));
        std::erase_if(results, [](const Result& result) { return result.series.empty(); });
        section.suite = agenda.names[i];
        section.results = std::move(results);
        progress.clear();
        if (print) write_output("-", as_text(section, colour));
    }
}

void run_command(int argc, char** argv) {
    std::vector<std::string> names;
    for (const KnownSuite& known : known_suites) names.emplace_back(known.name);
    const std::optional<Command> command = read_command_line(argc, argv, names);
    if (!command) return;

    const Machine machine = Machine::here();
    const Agenda agenda = agenda_for(command->settings, machine);
    std::vector<std::string> outputs{command->json, command->html, command->svg};
    std::erase(outputs, "");
    check_outputs(outputs);

    Report report = blank_report(std::span(argv, argc).subspan(1), command->settings, machine);
    measure_into(report, agenda, command->settings, machine, std::count(outputs.begin(), outputs.end(), "-") == 0);
    if (!command->json.empty()) write_output(command->json, as_json(report));
    if (!command->html.empty()) write_output(command->html, as_html(report));
    if (command->svg.empty()) return;
    if (report.headline() == nullptr) throw std::runtime_error("this run drew no chart for --svg");
    write_output(command->svg, as_svg(*report.headline()));
}

}  // namespace
}  // namespace ringway::bench

int main(int argc, char** argv) {
    try {
        ringway::bench::run_command(argc, argv);
        return 0;
    } catch (const std::exception& error) {
        fmt::print(stderr, "ringway bench: {}\n", error.what());
        return dynamic_cast<const ringway::bench::UsageError*>(&error) != nullptr ? 2 : 1;
    }
}
