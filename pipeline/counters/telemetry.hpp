// Answers DPDK telemetry's /ringway/ commands for as long as it lives.
#pragma once

#include <ringway/pipeline.hpp>

namespace ringway::detail {

class Telemetry {
public:
    explicit Telemetry(const Pipeline& pipeline);
    Telemetry(const Telemetry&) = delete;
    Telemetry& operator=(const Telemetry&) = delete;
    ~Telemetry();
};

}  // namespace ringway::detail
