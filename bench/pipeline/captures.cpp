#include "pipeline/captures.hpp"

#include "gen/generate.hpp"

#include <unistd.h>

#include <cstdlib>

namespace ringway::bench {

const std::filesystem::path& Captures::folder() {
    if (folder_.empty()) {
        std::string name = absolute(std::filesystem::temp_directory_path()) / "ringway-bench-XXXXXX";
        if (mkdtemp(name.data()) == nullptr) {
            detail::fail("cannot make {}: {}; name another place in TMPDIR", name, detail::error_text(errno));
        }
        folder_ = name;
        // A process of its own removes the folder when this one ends, even by a signal.
        janitor_.reset(popen(R"sh(trap '' INT TERM HUP; rm -rf -- "$(cat)")sh", "we"));
        if (janitor_) {
            std::fputs(name.c_str(), janitor_.get());
            std::fflush(janitor_.get());
        }
    }
    return folder_;
}

const std::string& Captures::path(const CaptureKind& kind) {
    std::string& path = paths_[kind];
    if (path.empty()) {
        path = folder() / fmt::format("{}.{}", paths_.size(), kind.pcapng ? "pcapng" : "pcap");
        detail::Traffic::Settings traffic{.flows = kind.flows, .size = kind.size, .vxlan = kind.vxlan};
        if (kind.size == 0) traffic.size.reset();
        detail::generate_capture(path, kind.packets, traffic, detail::Control());
        // Or the kernel would write it to the disk in the middle of someone's run.
        sync();
    }
    return path;
}

std::filesystem::path Captures::scratch() {
    std::filesystem::path path = folder() / "out";
    std::filesystem::remove_all(path);
    std::filesystem::create_directory(path);
    return path;
}

}  // namespace ringway::bench
