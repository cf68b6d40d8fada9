#include "input/capture_set.hpp"

#include "input/merge.hpp"

namespace ringway::detail {

CaptureSet::CaptureSet(const ReadSettings& settings, CaptureNotes& notes, Control& control)
    : settings_(&settings), notes_(&notes), control_(&control), merges_(settings.merge) {
    for (const std::string& path : settings.paths) merges_ |= list_captures(path, files_, control);
    if (merges_ || files_.size() < 2) return;
    const auto overlaps = std::make_shared<Overlaps>();
    for (CaptureFile& file : files_) file.overlaps = overlaps;
}

// Without a merge, the files go to the RX cores round robin, and each core reads its own in turn.
std::vector<std::unique_ptr<Input>> CaptureSet::open(std::size_t rx_cores, Replay::Preview& preview,
                                                     Deadline deadline) {
    std::vector<std::unique_ptr<Input>> inputs;
    if (merges_ && !files_.empty()) {
        auto merge = std::make_unique<Merge>(files_, settings_->loops, *notes_, *control_);
        merge->preview(preview, deadline);
        inputs.push_back(std::move(merge));
        return inputs;
    }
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
