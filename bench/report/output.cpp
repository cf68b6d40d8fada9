#include "report/output.hpp"

#include "method/settings.hpp"

#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <set>
#include <system_error>

namespace ringway::bench {
namespace {

[[noreturn]] void cannot_write(const std::string& path, int error) {
    throw std::system_error(error, std::generic_category(), "cannot write " + (path == "-" ? "to stdout" : path));
}

}  // namespace

void check_outputs(const std::vector<std::string>& paths) {
    namespace fs = std::filesystem;
    std::set<std::string> places;
    for (const std::string& path : paths) {
        std::error_code unresolved;  // such as a pipe's name
        const fs::path file = fs::absolute(path);
        const std::string place = path == "-" ? "stdout" : fs::weakly_canonical(file, unresolved).string();
        if (!unresolved && !places.insert(place).second) {
            throw UsageError("two reports would both go to " + place + "; give each its own file");
        }
        if (path == "-") continue;
        if (fs::is_directory(file, unresolved)) cannot_write(path, EISDIR);
        if (access(file.c_str(), W_OK) == 0) continue;
        if (errno != ENOENT || access(file.parent_path().c_str(), W_OK) != 0) cannot_write(path, errno);
    }
}

void write_output(const std::string& path, const std::string& text) {
    std::FILE* const file = path == "-" ? stdout : std::fopen(path.c_str(), "w");
    if (file == nullptr) cannot_write(path, errno);
    const bool written = std::fwrite(text.data(), 1, text.size(), file) == text.size();
    const bool finished = (file == stdout ? std::fflush(file) : std::fclose(file)) == 0;
    if (!written || !finished) cannot_write(path, errno);
}

}  // namespace ringway::bench
