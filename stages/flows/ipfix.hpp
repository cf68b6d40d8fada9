// Exports flows over UDP as IPFIX (RFC 7011): a record for each direction that had packets.
#pragma once

#include <ringway/options.hpp>

#include <array>
#include <chrono>
#include <string>

#include "flows/record.hpp"

namespace ringway::flows {

class IpfixExporter {
public:
    explicit IpfixExporter(Options& options);
    IpfixExporter(const IpfixExporter&) = delete;
    IpfixExporter& operator=(const IpfixExporter&) = delete;
    ~IpfixExporter();

    // False unless the options name a collector.
    [[nodiscard]] bool wanted() const noexcept { return !collector_.empty(); }
    void connect();
    void add(const Record& flow, EndReason reason);
    // Sends a part-filled message that has waited long enough.
    void tick();
    // Throws if the collector was found to be down at any time.
    void finish();

private:
    using Clock = std::chrono::steady_clock;

    template <class... Values>
    void put(Values... values) noexcept;
    void begin_message();
    void put_template(bool v6) noexcept;
    void put_record(const Record& flow, std::size_t direction, EndReason reason);
    void end_set() noexcept;
    void send();
    void note_error(int code);

    std::string collector_;
    std::string host_;
    std::string port_ = "4739";
    std::uint32_t domain_;
    std::chrono::nanoseconds gap_;
    LineOutput* log_;
    Counter* sent_;
    Counter* errors_;
    int socket_ = -1;

    std::array<std::byte, 1400> message_{};  // small enough for a path through a tunnel
    std::size_t size_ = 0;
    std::size_t set_start_ = 0;
    std::uint16_t set_id_ = 0;
    std::uint32_t records_before_ = 0;
    std::uint32_t records_ = 0;
    std::uint64_t messages_ = 0;
    Clock::time_point begun_;
    Clock::time_point templates_sent_;
    Clock::time_point next_send_;
    std::string error_;
};

}  // namespace ringway::flows
