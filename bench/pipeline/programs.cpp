#include "pipeline/programs.hpp"

#include "pipeline/layout.hpp"
#include "system/control.hpp"
#include "system/fd.hpp"
#include "system/text.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <fstream>
#include <sstream>

namespace ringway::bench {
namespace {

namespace fs = std::filesystem;
using Words = std::vector<std::string>;
using WordsFor = std::function<Words(const std::string& capture)>;

constexpr const char* filter_expression = "tcp port 443";

// Empty if it is not installed.
std::string find_program(const std::string& name) {
    const char* const path = std::getenv("PATH");
    std::istringstream folders(fmt::format("{}:/usr/sbin", path != nullptr ? path : "/usr/bin"));
    for (std::string folder; std::getline(folders, folder, ':');) {
        if (const fs::path program = fs::path(folder) / name; access(program.c_str(), X_OK) == 0)
            return fs::absolute(program);
    }
    return {};
}

// The one that was built or installed with this benchmark.
std::string our_program() {
    const fs::path here = fs::read_symlink("/proc/self/exe").parent_path();
    const fs::path installed = here / RINGWAY_BINDIR_FROM_BENCH / "ringway";
    return fs::is_regular_file(installed) ? installed : here / "../ringway";
}

// getrusage would include our own memory, which the child has until its exec.
double peak_megabytes(pid_t child) {
    std::ifstream status(fmt::format("/proc/{}/status", child));
    double kilobytes = 0;
    for (std::string word; status >> word;) {
        if (word == "VmHWM:") status >> kilobytes;
    }
    return kilobytes / 1024;
}

// It runs in the log's folder, so that no name of a folder has to be quoted in its arguments.
pid_t spawn(Words words, const fs::path& log) {
    std::vector<char*> argv(words.size() + 1);
    std::ranges::transform(words, argv.begin(), [](std::string& word) { return word.data(); });
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, log.c_str(), O_WRONLY | O_CREAT, 0600);
    posix_spawn_file_actions_addchdir_np(&actions, log.parent_path().c_str());
    posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
    pid_t child = 0;
    const int error = posix_spawn(&child, argv[0], &actions, nullptr, argv.data(), environ);
    posix_spawn_file_actions_destroy(&actions);
    if (error != 0) detail::fail("cannot run {}: {}", words[0], detail::error_text(error));
    return child;
}

Sample time_program(const Words& words, const fs::path& log, std::uint64_t packets) {
    const auto start = std::chrono::steady_clock::now();
    const pid_t child = spawn(words, log);
    const detail::Fd ended(static_cast<int>(syscall(SYS_pidfd_open, child, 0)));
    double megabytes = 0;
    while (ended && !detail::is_ready(ended.get(), POLLIN, std::chrono::milliseconds(20))) {
        megabytes = std::max(megabytes, peak_megabytes(child));
    }
    int status = 0;
    waitpid(child, &status, 0);
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
    if (status != 0) {
        std::string said;
        std::getline(std::ifstream(log), said);
        detail::fail("`{}` failed: {}", detail::joined(words, " "), said);
    }
    return {.metrics = {{metric::seconds, taken.count()},
                        {metric::mpps, static_cast<double>(packets) / taken.count() / 1e6},
                        {metric::megabytes, megabytes}}};
}

void check_rows(const fs::path& file, std::uint64_t flows) {
    std::ifstream rows(file);
    const auto lines = static_cast<std::uint64_t>(std::count(std::istreambuf_iterator(rows), {}, '\n'));
    if (lines != flows + 1) detail::fail("it wrote {} lines for {} flows", lines, flows);
}

}  // namespace

ProgramCases plan_programs(const CaptureKind& kind, const std::shared_ptr<Captures>& captures) {
    const std::string traffic = detail::grouped(kind.packets) + " packets";
    ProgramCases cases{.flows = {.name = "Count flows, " + traffic},
                       .filter = {.name = "Filter and write, " + traffic}};
    const auto enter = [&](Case& planned, const std::string& name, const WordsFor& words_for,
                           const std::function<void(const fs::path&)>& check = {}) {
        const std::string program = name == our_name ? our_program() : find_program(name);
        if (program.empty()) return cases.missing.push_back(name);
        planned.contenders.push_back({name, [=] {
                                          const fs::path folder = captures->scratch();
                                          Words words = words_for(captures->path(kind));
                                          words.insert(words.begin(), program);
                                          Sample sample = time_program(words, folder / "log", kind.packets);
                                          if (check) check(folder);
                                          return sample;
                                      }});
    };

    enter(
        cases.flows, our_name,
        [](const std::string& in) -> Words { return {"run", "-q", "-r", in, "--stage", "flows out=flows.csv"}; },
        [kind](const fs::path& out) { check_rows(out / "flows.csv", kind.flows); });
    // Each has room for every flow. softflowd is spared the export; with a control socket it may wait on it for ever.
    enter(cases.flows, "nfpcapd", [](const std::string& in) -> Words { return {"-r", in, "-w", "."}; });
    enter(cases.flows, "softflowd", [kind](const std::string& in) -> Words {
        return {"-d", "-r", in, "-m", std::to_string(2 * kind.flows), "-c", "none", "-p", "pid"};
    });

    const auto check_size = [first = std::make_shared<std::uintmax_t>(0)](const fs::path& out) {
        const std::uintmax_t size = fs::file_size(out / "kept.pcap");
        if (*first == 0) *first = size;
        if (size != *first) detail::fail("it wrote {} bytes, and the run before it {}", size, *first);
    };
    enter(
        cases.filter, our_name,
        [](const std::string& in) -> Words { return {"run", "-q", "-r", in, "-w", "kept.pcap", filter_expression}; },
        check_size);
    enter(
        cases.filter, "tcpdump",
        [](const std::string& in) -> Words {
            // As root it would become a user who may not write there.
            return {"-r", in, "-w", "kept.pcap", "-Z", "root", filter_expression};
        },
        check_size);
    return cases;
}

}  // namespace ringway::bench
