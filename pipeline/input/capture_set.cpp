#include "input/capture_set.hpp"

namespace ringway::detail {

CaptureSet::CaptureSet(const ReadSettings& settings, CaptureNotes& notes, Control& control)
    : settings_(&settings), notes_(&notes), control_(&control) {
    for (const std::string& path : settings.paths)
        files_.push_back({.path = path, .argument = path, .input = static_cast<std::uint32_t>(files_.size())});
}

// The files go to the RX cores round robin, and each core reads its own in turn.
std::vector<std::unique_ptr<Input>> CaptureSet::open(std::size_t rx_cores, Replay::Preview& preview,
                                                     Deadline deadline) {
    std::vector<std::unique_ptr<Input>> inputs;
    const std::size_t cores = std::min(rx_cores, files_.size());
    for (std::size_t rx = 0; rx < cores; ++rx) {
        std::vector<CaptureFile> files;
        for (std::size_t i = rx; i < files_.size(); i += cores) files.push_back(files_[i]);
        auto replay =
            std::make_unique<Replay>(Playlist(std::move(files), settings_->loops, *control_), *notes_, *control_);
        replay->preview(preview, deadline);
        inputs.push_back(std::move(replay));
    }
    return inputs;
}

}  // namespace ringway::detail
