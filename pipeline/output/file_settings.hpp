// What the user can ask of a route's capture files.
#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <vector>

namespace ringway::detail {

struct Rotation {
    std::uint64_t bytes = 0;  // before compression; 0 for no limit
    std::chrono::nanoseconds period{0};

    friend bool operator==(const Rotation&, const Rotation&) = default;
    [[nodiscard]] bool wanted() const noexcept { return bytes != 0 || period.count() != 0; }
};

struct FileSettings {
    Rotation rotation;

    friend bool operator==(const FileSettings&, const FileSettings&) = default;
};

// Refuses settings that contradict each other, or these files.
void check_file_settings(const FileSettings& settings, const std::vector<std::string>& paths);

}  // namespace ringway::detail
