// The captures that -r names, and the inputs that read them.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "input/replay.hpp"

namespace ringway::detail {

struct ReadSettings {
    std::vector<std::string> paths;
    std::uint64_t loops = 1;  // 0 is for ever
    bool merge = false;
};

class CaptureSet {
public:
    // Lists the files. It opens only those in folders, to see which are captures.
    CaptureSet(const ReadSettings& settings, CaptureNotes& notes, Control& control);

    [[nodiscard]] const std::vector<CaptureFile>& files() const noexcept { return files_; }
    // True if one Playlist of the files, each read to its end, is all there is to it.
    [[nodiscard]] bool read_in_turn() const noexcept { return !merges_; }

    // One input for each RX core that gets any; a merge is one input. Throws if a file is missing or no capture.
    std::vector<std::unique_ptr<Input>> open(std::size_t rx_cores, Replay::Preview& preview, Deadline deadline);

private:
    const ReadSettings* settings_;
    CaptureNotes* notes_;
    Control* control_;
    std::vector<CaptureFile> files_;
    bool merges_;
};

}  // namespace ringway::detail
