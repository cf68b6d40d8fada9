// Exports flows as IPFIX (RFC 7011): a record for each direction that had packets.
#pragma once

#include <ringway/options.hpp>

#include "flows/columns.hpp"
#include "flows/flow.hpp"
#include "flows/ipfix/session.hpp"

namespace ringway::flows::ipfix {

class Exporter {
public:
    Exporter(Options& options, const Columns& columns, Session& session);

    // False unless the options name a collector.
    [[nodiscard]] bool wanted() const noexcept { return !settings_.collector.empty(); }
    void start() { session_.join(settings_); }
    void add(const Flow& flow);
    // Sends a part-filled message that has waited long enough.
    void tick();
    void finish();

private:
    void send();

    Session::Settings settings_;
    Wanted names_;
    Session& session_;
    Message message_;
    Shapes shapes_;  // of the message's records
    Clock::time_point begun_;
};

}  // namespace ringway::flows::ipfix
