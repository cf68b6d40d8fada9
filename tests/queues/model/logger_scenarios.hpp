// The Logger's queue, with a thread of the checker's as its writer.
#pragma once

#include "scenario.hpp"

#include <ringway/queues/detail/log_queue.hpp>

#include <string_view>

namespace model {

// Two threads log into a ring of two lines, and the sink may log too. The last to end stops the writer, as the
// Logger's destructor does.
class LogAndStop final : public Scenario {
    static constexpr unsigned sink_thread = 2;

public:
    void thread(unsigned index) override {
        if (index == sink_thread) {
            queue_.write_until_stopped();
        } else if (index < 2) {
            for (unsigned i = rl::rand(2); i < 2; ++i) log(Ledger::item(index, i));
            if (ended_.fetch_add(1, std::memory_order_acq_rel) == 1) queue_.stop();
        }
    }

    void after() override {
        require(ledger_.count() + queue_.dropped() == logged_, "every line is written or counted as dropped");
        require(queue_.dropped() == refused_, "only a line that was refused is dropped");
        require(reported_ == refused_, "the sink is told of every drop");
    }

private:
    void log(unsigned item) {
        const ringway::detail::LogLine line(static_cast<char>('a' + item));
        ++logged_;
        if (rl::rand(2) == 0) {
            queue_.push_waiting(line);
        } else if (!queue_.push(line)) {
            ++refused_;
        }
    }

    void sink(std::string_view text) {
        if (text.front() == '[') {
            reported_ += static_cast<unsigned>(text[1] - '0');
            return;
        }
        if (std::exchange(sink_logs_, false)) log(Ledger::item(sink_thread, 0));
        for (const char letter : text) {
            if (letter != '\n') ledger_.arrive(0, static_cast<unsigned>(letter - 'a'));
        }
    }

    ringway::detail::LogQueue queue_{[this](std::string_view text) { sink(text); }, 2};
    ringway::detail::Atomic<std::uint32_t> ended_;
    bool sink_logs_ = rl::rand(2) == 0;
    Ledger ledger_;
    unsigned logged_ = 0;
    unsigned refused_ = 0;
    unsigned reported_ = 0;
};

}  // namespace model
