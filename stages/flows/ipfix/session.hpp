// The way to a collector over UDP. A stage's instances share it, so that the collector sees one exporter with one
// sequence of messages, however many there are.
#pragma once

#include <ringway/options.hpp>

#include <chrono>
#include <cstdint>
#include <mutex>
#include <string>

#include "flows/ipfix/message.hpp"
#include "flows/ipfix/records.hpp"

namespace ringway::flows::ipfix {

using Clock = std::chrono::steady_clock;

class Session {
public:
    struct Settings {
        std::string collector;  // as it was given
        std::string host;
        std::string port;
        std::uint32_t domain;
        std::uint32_t one_in;
        std::chrono::nanoseconds gap;  // between messages
        LineOutput* log;
        Counter* sent;
        Counter* errors;
    };

    Session() = default;
    Session(const Session&) = delete;
    Session& operator=(const Session&) = delete;
    ~Session();

    // The first instance's settings and counters serve all.
    void join(const Settings& settings);
    // Sends the templates first where they are due, and leaves the message empty. Waits for its turn.
    void send(Message& message, const Shapes& shapes);
    // Throws for the last to leave, if the collector was found to be down at any time.
    void leave();

private:
    void connect();
    void announce(const Shapes& shapes);
    void transmit(Message& message);
    void note_error(int code);

    std::mutex mutex_;  // taken once for a message, which costs a system call anyway
    Settings settings_{};
    std::size_t members_ = 0;
    int socket_ = -1;
    std::uint32_t sequence_ = 0;
    std::uint64_t messages_ = 0;
    Shapes announced_;
    std::uint64_t announce_again_after_ = 0;
    Clock::time_point announce_again_at_;
    Clock::time_point next_send_;
    std::string error_;
};

}  // namespace ringway::flows::ipfix
