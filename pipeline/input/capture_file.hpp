// A capture that -r names.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "system/control.hpp"

namespace ringway::detail {

class Overlaps;

struct CaptureFile {
    std::string path;
    std::string argument;  // the -r that named it
    std::uint32_t input;   // its place among all files of the run
    bool in_folder = false;
    std::shared_ptr<Overlaps> overlaps = nullptr;  // of all files of the run, whichever core reads them

    [[nodiscard]] std::string name() const { return path == "-" ? "stdin" : path; }
};

// Whether it can be read only once.
bool is_stream(const std::string& path);
// Refuses streams, unless `loops` is 1.
void check_repeatable(std::span<const CaptureFile> files, std::uint64_t loops);

// Appends the file that `argument` names, or by name the captures in that folder or those that match that pattern.
// True unless it was one file's name. What it skips in a folder it notes.
bool list_captures(const std::string& argument, std::vector<CaptureFile>& files, Control& control);

}  // namespace ringway::detail
