// What a run's pcapng files say besides their packets, on its way from the readers to the writers.
#pragma once

namespace ringway::detail {

class CaptureNotes {};

}  // namespace ringway::detail
