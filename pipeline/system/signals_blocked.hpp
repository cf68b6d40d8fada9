// For starting threads of our own.
#pragma once

#include <csignal>

namespace ringway::detail {

// A thread that is made meanwhile takes no signals: none that were meant for the program that embeds us, and no
// SIGPIPE or SIGXFSZ, which would end that program where a failed write will do.
class SignalsBlocked {
public:
    SignalsBlocked() noexcept {
        sigset_t all;
        sigfillset(&all);
        pthread_sigmask(SIG_BLOCK, &all, &before_);
    }
    SignalsBlocked(const SignalsBlocked&) = delete;
    SignalsBlocked& operator=(const SignalsBlocked&) = delete;
    ~SignalsBlocked() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

private:
    sigset_t before_{};
};

}  // namespace ringway::detail
