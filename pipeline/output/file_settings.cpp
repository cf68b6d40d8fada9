#include "output/file_settings.hpp"

#include "system/control.hpp"

namespace ringway::detail {

void check_file_settings(const FileSettings& settings, const std::vector<std::string>& paths) {
    if (!settings.rotation.wanted()) return;
    if (paths.empty()) refuse("there is nothing to rotate; add -w FILE");
    if (std::ranges::count(paths, "-") != 0) refuse("stdout cannot rotate; give -w a file name");
}

}  // namespace ringway::detail
