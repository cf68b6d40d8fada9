#include "lcore/core.hpp"

namespace ringway::detail {
namespace {

// On a shared CPU, spinning only keeps the awaited thread from running.
Waiter::Patience patience_for(const Seat& seat) {
    return seat.shares_cpu ? Waiter::Patience{.spins = 0, .yields = 8} : Waiter::Patience{};
}

}  // namespace

Core::Core(Seat seat, Wait wait, Doorbell& bell) : seat_(std::move(seat)), waiter_(wait, bell, patience_for(seat_)) {
    if (!seat_.cpus.empty()) cpu_.set(seat_.cpus.front());
}

void Core::run() noexcept {
    cpu_.set(static_cast<unsigned>(sched_getcpu()));
    last_work_ = now_ = Clock::now();
    while (!done_) {
        if (metered_step()) {
            waiter_.reset();
        } else if (!done_) {
            pause();
        }
    }
}

bool Core::run_once() noexcept {
    if (done_) return false;
    cpu_.set(static_cast<unsigned>(sched_getcpu()));
    now_ = Clock::now();
    return metered_step();
}

bool Core::metered_step() noexcept {
    if (!step()) return false;
    last_work_ = Clock::now();
    busy_nanoseconds_.add(static_cast<std::uint64_t>((last_work_ - now_).count()));
    now_ = last_work_;
    return true;
}

void Core::pause() noexcept {
    switch (waiter_.pause(longest_sleep(now_ - last_work_))) {
        case Waiter::Step::spun: break;
        case Waiter::Step::yielded: yields_.add(); break;
        case Waiter::Step::listened: on_drowsy(); break;
        case Waiter::Step::slept: sleeps_.add(); break;
    }
    now_ = Clock::now();
}

Summary::Core Core::figures() const {
    const auto real = [](const Counter& counter) { return static_cast<double>(counter.value()); };
    return {.cpu = static_cast<unsigned>(cpu_.value()),
            .shares_cpu = seat_.shares_cpu,
            .packets = packets_.value(),
            .bytes = bytes_.value(),
            .yields = yields_.value(),
            .sleeps = sleeps_.value(),
            .busy_seconds = real(busy_nanoseconds_) / 1e9,
            .handoff_ns = real(trip_nanoseconds_) / std::max(1.0, real(trips_))};
}

}  // namespace ringway::detail
