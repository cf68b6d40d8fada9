// The figures for Prometheus.
#pragma once

#include <ringway/summary.hpp>

#include <string>

namespace ringway::detail {

// The text exposition format, version 0.0.4.
std::string prometheus_text(const Summary& summary);

}  // namespace ringway::detail
