#include "cli/signals.hpp"

#include <unistd.h>

#include <csignal>

#include "system/fd.hpp"

namespace ringway::detail {
namespace {

constexpr unsigned seconds_until_abandon = 1;
constexpr unsigned seconds_until_exit = 4;
// timeout(1) signals its child and then the whole group, which is one request and not two.
constexpr std::chrono::milliseconds echo{50};

Control& signalled_control() {
    // Never destroyed: a signal may come while the process exits.
    static Control& control = *new Control;
    return control;
}

void on_stop(int /*number*/) {
    static std::atomic<Clock::time_point> first{};
    static std::atomic<bool> repeated{false};
    const Clock::time_point now = Clock::now();
    signalled_control().interrupt();
    Clock::time_point earlier;
    if (first.compare_exchange_strong(earlier, now) || now - earlier < echo) return;
    if (!repeated.exchange(true)) alarm(seconds_until_abandon);
}

std::atomic<bool> figures_wanted{false};
std::atomic<bool> reload_wanted{false};

void on_request(int number) { (number == SIGUSR1 ? figures_wanted : reload_wanted).store(true); }

void on_alarm(int /*number*/) {
    if (signalled_control().abandoning()) {
        exit_saying(STDERR_FILENO,
                    "ringway: ended by a second signal before it had drained; the outputs are incomplete\n");
    }
    signalled_control().abandon();
    alarm(seconds_until_exit);
}

// Memory can also run out on a thread that has nobody to tell, such as a logger's.
void end_plainly_without_memory() {
    static const std::terminate_handler usual = std::get_terminate();
    std::set_terminate([] {
        try {
            if (const std::exception_ptr error = std::current_exception()) std::rethrow_exception(error);
        } catch (const std::bad_alloc&) {
            exit_saying(STDERR_FILENO, "ringway: out of memory; the outputs are incomplete\n");
        } catch (...) {
            usual();
        }
        usual();
    });
}

// Also unblocks it: a parent's mask is inherited.
void handle(int number, void (*handler)(int)) {
    struct sigaction action{};
    action.sa_handler = handler;
    action.sa_flags = SA_RESTART;
    sigaction(number, &action, nullptr);
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, number);
    pthread_sigmask(SIG_UNBLOCK, &set, nullptr);
}

}  // namespace

Control& control_by_signals() {
    // Made before any handler can ask for it.
    Control& control = signalled_control();
    handle(SIGALRM, on_alarm);
    handle(SIGINT, on_stop);
    handle(SIGTERM, on_stop);
    handle(SIGUSR1, on_request);
    handle(SIGUSR2, on_request);
    // Unless nohup has asked that it be ignored.
    if (std::signal(SIGHUP, SIG_IGN) != SIG_IGN) handle(SIGHUP, on_stop);
    end_plainly_without_memory();
    return control;
}

Requests take_requests() noexcept { return {figures_wanted.exchange(false), reload_wanted.exchange(false)}; }

}  // namespace ringway::detail
