// The first SIGINT, SIGTERM or SIGHUP drains the run. The second gives up on outputs that take nothing,
// and ends the process if even that has not helped after a few seconds.
#pragma once

#include <unistd.h>

#include <csignal>
#include <string_view>
#include <tuple>

#include "system/control.hpp"

namespace ringway::detail {

inline Control& control_by_signals() {
    // Never destroyed: a signal may come while the process exits.
    static Control& control = *new Control;
    static std::atomic<int> signals_seen{0};

    const auto handle = [](int number, void (*handler)(int)) {
        struct sigaction action{};
        action.sa_handler = handler;
        action.sa_flags = SA_RESTART;
        sigaction(number, &action, nullptr);
    };
    const auto on_stop = [](int /*number*/) {
        control.stop();
        if (signals_seen.fetch_add(1) != 1) return;
        control.abandon();
        alarm(5);
    };
    handle(SIGINT, on_stop);
    handle(SIGTERM, on_stop);
    // Unless nohup has asked that it be ignored.
    if (std::signal(SIGHUP, SIG_IGN) != SIG_IGN) handle(SIGHUP, on_stop);
    handle(SIGALRM, [](int /*number*/) {
        constexpr std::string_view message =
            "ringway: ended by a second signal before it had drained; the outputs are incomplete\n";
        std::ignore = write(STDERR_FILENO, message.data(), message.size());
        _exit(1);
    });
    return control;
}

}  // namespace ringway::detail
