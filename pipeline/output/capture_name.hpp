// What a file's name says of its format.
#pragma once

#include <filesystem>
#include <string>
#include <utility>

#include "output/compress.hpp"

namespace ringway::detail {

// "day" + ".pcapng" + ".zst"
struct CaptureName {
    explicit CaptureName(std::string path) : stem(std::move(path)), format(cut_extension()) {
        if (compression_of(format) != Compression::none) compression = std::exchange(format, cut_extension());
    }

    std::string stem;
    std::string format;
    std::string compression;

    [[nodiscard]] bool is_pcapng() const noexcept { return format == ".pcapng"; }

private:
    std::string cut_extension() {
        std::string extension = std::filesystem::path(stem).extension();
        stem.resize(stem.size() - extension.size());
        return extension;
    }
};

}  // namespace ringway::detail
