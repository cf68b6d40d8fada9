// The ringway program: reads the command line, and turns what is thrown into one line and an exit status.
#include <fcntl.h>
#include <fmt/core.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <filesystem>

#include "cli/commands.hpp"
#include "cli/config_file.hpp"
#include "cli/console.hpp"
#include "cli/help.hpp"
#include "cli/signals.hpp"
#include "output/generate.hpp"
#include "system/text.hpp"

namespace ringway::detail {
namespace {

void add_run_options(CLI::App& run) {
    for (const RunOption& option : run_options()) {
        const std::string help(option.help);
        CLI::Option* const added =
            option.value.empty()
                ? run.add_flag(flag_names(option), help)
                : run.add_option(flag_names(option), help)->type_name(std::string(option.value))->expected(1);
        added->group(std::string(option.group))->multi_option_policy(CLI::MultiOptionPolicy::TakeAll);
    }
    run.add_option("FILTER", "A tcpdump expression, run before any stage")
        ->expected(0, -1)
        ->allow_extra_args()
        ->take_all();
}

RunSettings read_run_options(const CLI::App& run) {
    GivenOptions given;
    for (const RunOption& option : run_options()) {
        const std::string flag = fmt::format("--{}", option.name);
        const std::vector<std::string>& texts = run.get_option(flag)->results();
        // As with most programs, the last of an option that takes one value is the one that counts.
        for (const std::string& text :
             std::span(texts).last(option.repeats ? texts.size() : std::min<std::size_t>(texts.size(), 1))) {
            given[std::string(option.name)].push_back({flag + " ", text});
        }
    }
    if (const std::vector<std::string>& words = run.get_option("FILTER")->results(); !words.empty()) {
        if (given.contains("filter")) refuse("the filter is given twice: by --filter, and as {}", words[0]);
        given["filter"].push_back({"", joined(words, " ")});
    }
    if (!given.contains("config")) return settings_from(given);

    const std::string path = given["config"][0].text;
    given.merge(read_config(path));
    RunSettings settings = settings_from(given);
    settings.plan.other_inputs.push_back(path);
    return settings;
}

struct GenOptions {
    std::string path;
    std::string packets = "100000";
    std::string flows = "1000";
    std::string size = "64";
    std::string seed = "1";
    bool vxlan = false;

    void add_to(CLI::App& gen) {
        gen.add_option("-w,--write", path, "The capture to write, named as for `run -w`")
            ->type_name("FILE")
            ->required();
        gen.add_option("--packets", packets, "How many packets")->type_name("N")->capture_default_str();
        gen.add_option("--flows", flows, "How many flows, half TCP and half UDP")
            ->type_name("N")
            ->capture_default_str();
        gen.add_option("--size", size, "Bytes in each frame, or the simple internet mix")
            ->type_name("N|imix")
            ->capture_default_str();
        gen.add_option("--seed", seed, "The same seed gives the same file")->type_name("N")->capture_default_str();
        gen.add_flag("--vxlan", vxlan, "Wrap every frame in one VXLAN tunnel");
    }

    [[nodiscard]] int run() const {
        constexpr std::uint64_t most_packets = 1'000'000'000'000;
        const std::uint64_t count = parse_number("--packets ", packets, 0, most_packets);
        const Traffic::Settings settings{
            .flows = parse_number("--flows ", flows, 1, Traffic::most_flows),
            .size = size == "imix"
                        ? std::nullopt
                        : std::optional(parse_number("--size ", size, Traffic::smallest_size, Traffic::largest_size)),
            .seed = parse_number("--seed ", seed, 0, std::numeric_limits<std::uint64_t>::max()),
            .vxlan = vxlan};
        if (path == "-" && isatty(STDOUT_FILENO) != 0)
            refuse("-w - would write a capture to the terminal; pipe it somewhere, or name a file");
        const std::uint64_t written = generate_capture(path, count, settings, control_by_signals());
        if (written < count)
            Console().say(fmt::format("stopped after {} of {} packets", grouped(written), grouped(count)));
        return 0;
    }
};

// The benchmarks are a program of their own, so that only they need the peers' libraries.
[[noreturn]] void exec_bench(std::span<char*> arguments) {
    const std::filesystem::path folder = std::filesystem::read_symlink("/proc/self/exe").parent_path();
    for (const char* const relative : {RINGWAY_BENCH_FROM_BINDIR, "bench"}) {
        execv((folder / relative / "ringway-bench").c_str(), arguments.data());
    }
    fail("cannot run ringway-bench: {}; build with -Dbench=true", error_text(errno));
}

[[noreturn]] void refuse_extra(const CLI::App& command, const std::string& word) {
    std::vector<std::string> known;
    for (const CLI::App* subcommand : command.get_subcommands({})) known.push_back(subcommand->get_name());
    if (!word.starts_with('-') && !known.empty())
        refuse("there is no command named {}; {}", word, suggest(word, known));
    if (!word.starts_with('-')) refuse("`ringway {}` takes no argument such as {}", command.get_name(), word);
    known.clear();
    for (const CLI::Option* option : command.get_options()) {
        for (const std::string& name : option->get_lnames()) known.push_back("--" + name);
    }
    refuse("there is no option named {}; {}", word, suggest(word, known));
}

int dispatch_command(std::span<char*> arguments) {
    if (arguments.size() > 1 && std::string_view(arguments[1]) == "bench") exec_bench(arguments.subspan(1));

    CLI::App app{std::string(tagline), "ringway"};
    app.set_version_flag("--version", "ringway " RINGWAY_VERSION);
    app.footer(examples_text())->require_subcommand(0, 1);
    for (const auto [name, meaning] : commands) app.add_subcommand(std::string(name), std::string(meaning));
    CLI::App& run = *app.get_subcommand("run");
    add_run_options(run);
    GenOptions gen;
    gen.add_to(*app.get_subcommand("gen"));
    std::vector<std::string> plugins;
    app.get_subcommand("stages")->add_option("--plugin", plugins, "List this plugin's stages too")->type_name("FILE");

    try {
        app.parse(static_cast<int>(arguments.size()), arguments.data());
    } catch (const CLI::Success& request) {
        return app.exit(request);
    } catch (const CLI::ParseError& error) {
        const CLI::App& command = app.get_subcommands().empty() ? app : *app.get_subcommands()[0];
        if (const std::vector<std::string> extra = app.remaining(true); !extra.empty()) refuse_extra(command, extra[0]);
        refuse("{}; see --help", error.what());
    }
    if (run.parsed()) return run_command(read_run_options(run));
    if (app.got_subcommand("gen")) return gen.run();
    if (app.got_subcommand("stages")) return stages_command(plugins);
    if (app.got_subcommand("doctor")) return doctor_command();
    Console().print(app.help());
    return 2;
}

// A closed standard descriptor would be given to the first file that we open, and messages would go into it.
void occupy_standard_descriptors() {
    for (const int fd : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
        // The wrong way round, so that using it still fails.
        if (fcntl(fd, F_GETFD) < 0) open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY);
    }
}

}  // namespace
}  // namespace ringway::detail

int main(int argc, char** argv) {
    using namespace ringway::detail;
    occupy_standard_descriptors();
    // A closed pipe and a file size limit then fail the write, which says more.
    std::signal(SIGPIPE, SIG_IGN);
    std::signal(SIGXFSZ, SIG_IGN);
    try {
        return dispatch_command({argv, static_cast<std::size_t>(argc)});
    } catch (const ringway::ConfigError& error) {
        Console().say(printable(error.what()));
        return 2;
    } catch (...) {
        Console().say(printable(current_error()));
        return 1;
    }
}
