// The names of what the pipeline's cases measure.
#pragma once

namespace ringway::bench::metric {

inline constexpr const char* mpps = "mpps";

// Of a core, where they are named like "worker0.mpps".
inline constexpr const char* gbps = "gbps";
inline constexpr const char* cycles = "cycles_per_packet";
inline constexpr const char* busy = "busy";
inline constexpr const char* handoff_us = "handoff_us";
inline constexpr const char* core_yields = "yields_per_1000_packets";

// Of a process.
inline constexpr const char* seconds = "seconds";
inline constexpr const char* megabytes = "peak_megabytes";
inline constexpr const char* cpus_used = "cpus_used";  // CPU time over wall time, polling included

// From the summary of `ringway run`.
inline constexpr const char* busiest_core = "busiest_core";
inline constexpr const char* busy_cores = "busy_cores";  // the sum of all cores' busy shares
inline constexpr const char* p50_us = "p50_us";
inline constexpr const char* p99_us = "p99_us";
inline constexpr const char* p999_us = "p99.9_us";

// Of the gaps between packets on a wire.
inline constexpr const char* gaps_on_time = "share_of_gaps_within_10_us";
inline constexpr const char* gap_error_us = "median_gap_error_us";

}  // namespace ringway::bench::metric
