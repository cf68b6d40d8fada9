#include "lcore/packet_core.hpp"

namespace ringway::detail {

using namespace std::chrono_literals;

// Work that only this core can do comes before work that any can, so reading falls to whoever has time.
bool PacketCore::step() {
    // Asked first: a step that then finds nothing has seen all that there will be.
    const bool drained = run_->drained();
    bool worked = worker.step(now());
    const bool shares_input = receiver && receiver->shares_input();
    if (receives()) worked = receiver->step(now(), !shares_input || !worked) || worked;
    if (!worked || shares_input) worked = assist() || worked;
    if (!drained) return (balancer && balance(worked)) || worked;
    if (worked || !worker.finish()) return worked;
    set_done();
    return true;
}

bool PacketCore::assist() {
    if (assisted.empty() || (receives() && receiver->leisure() != Receiver::Leisure::unlimited)) return false;
    const Clock::time_point began = Clock::now();
    bool worked = false;
    for (Output* output : assisted) worked = output->assist(assists_in_writing) || worked;
    if (worked) assist_nanoseconds_.add(static_cast<std::uint64_t>((Clock::now() - began).count()));
    return worked;
}

// A core with an input of its own owns no bucket, as packets would then wait for it whenever it has to poll.
bool PacketCore::balance(bool worked) {
    if (!receives() || receiver->shares_input()) return (!worked || balancer->is_restless()) && balancer->steal(now());
    if (!receiver->workers_have_enough() && !balancer->is_restless()) return false;
    switch (receiver->leisure()) {
        case Receiver::Leisure::slice: return balancer->borrow(now(), help_slice);
        case Receiver::Leisure::unlimited: return balancer->borrow(now(), std::nullopt);
        case Receiver::Leisure::none: break;
    }
    return false;
}

// No bell tells of a packet on a polled port or of another core's backlog, so look often at first, and less so the
// longer there is nothing.
std::chrono::nanoseconds PacketCore::longest_sleep(std::chrono::nanoseconds idle_for) const {
    if (receives()) return std::clamp<std::chrono::nanoseconds>(idle_for / 8, 20us, 1ms);
    return balancer || !assisted.empty() ? std::clamp<std::chrono::nanoseconds>(idle_for / 2, 200us, 50ms) : 50ms;
}

Deadline PacketCore::next_due() const { return receives() ? receiver->next_due() : std::nullopt; }

void PacketCore::on_drowsy() {
    if (receives()) receiver->await_input();
}

}  // namespace ringway::detail
