#include "cli/short_calibration.hpp"

#include <cerrno>
#include <ctime>

namespace ringway::detail {
namespace {

thread_local bool cuts_calibration_short = false;

}  // namespace

ShortCalibration::ShortCalibration(bool wanted) noexcept { cuts_calibration_short = wanted; }
ShortCalibration::~ShortCalibration() { cuts_calibration_short = false; }

}  // namespace ringway::detail

// DPDK divides by the time that really passed, and rounds to 10 MHz.
// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" int nanosleep(const timespec* duration, timespec* left) {
    static constexpr timespec brief{.tv_sec = 0, .tv_nsec = 2'000'000};
    if (ringway::detail::cuts_calibration_short && duration->tv_sec == 0 && duration->tv_nsec == 100'000'000)
        duration = &brief;
    const int error = clock_nanosleep(CLOCK_REALTIME, 0, duration, left);
    if (error == 0) return 0;
    errno = error;
    return -1;
}
