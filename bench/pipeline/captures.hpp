// Generated captures in a temporary folder, each made when it is first asked for.
#pragma once

#include <compare>
#include <cstdint>
#include <cstdio>
#include <filesystem>
#include <map>
#include <memory>
#include <string>

namespace ringway::bench {

struct CaptureKind {
    std::uint64_t packets = 500'000;
    std::uint64_t flows = 100'000;
    std::size_t size = 64;  // 0 for IMIX
    bool vxlan = false;
    bool pcapng = false;

    auto operator<=>(const CaptureKind&) const = default;
};

class Captures {
public:
    const std::string& path(const CaptureKind& kind);
    // An empty folder for a program's output. The next call empties it again.
    std::filesystem::path scratch();

private:
    const std::filesystem::path& folder();

    std::filesystem::path folder_;
    std::unique_ptr<std::FILE, int (*)(std::FILE*)> janitor_{nullptr, &pclose};
    std::map<CaptureKind, std::string> paths_;
};

}  // namespace ringway::bench
