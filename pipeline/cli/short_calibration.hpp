// Half of the EAL's start is one sleep of 100 ms, over which it measures the timestamp counter, and no option
// shortens it. Only drivers use the result, so a run without ports can do with a shorter measurement.
//
// For that the program, and never the library, defines nanosleep(), which DPDK then calls in place of libc's.
#pragma once

namespace ringway::detail {

// While one exists, that sleep is cut short on this thread.
class ShortCalibration {
public:
    explicit ShortCalibration(bool wanted) noexcept;
    ShortCalibration(const ShortCalibration&) = delete;
    ShortCalibration& operator=(const ShortCalibration&) = delete;
    ~ShortCalibration();
};

}  // namespace ringway::detail
