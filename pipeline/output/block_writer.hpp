// The last step of a FileOutput: blocks of encoded records go into a file or a pipe.
#pragma once

#include <ringway/options.hpp>

#include <vector>

#include "output/records.hpp"

namespace ringway::detail {

struct RecordBlock {
    struct Segment {
        RecordKind kind;
        std::size_t size;
        Tally tally;
    };

    std::span<std::byte> bytes;
    std::vector<Segment> segments;  // back to back from the start; none is empty
    std::size_t size = 0;           // of them all
    Tally tally;
    std::span<std::byte> member_room;
    Bytes member;  // the gzip_member() of the records, if a core has made it

    template <class Visit>
    void for_each_segment(Visit visit) const {
        std::size_t start = 0;
        for (const Segment& segment : segments) {
            visit(bytes.subspan(start, segment.size), segment);
            start += segment.size;
        }
    }
};

// One thread at a time calls write() and close(), and any thread the queries. It reports its own errors.
class BlockWriter {
public:
    virtual ~BlockWriter() = default;

    // Until this, it has harmed no file.
    virtual void begin() = 0;
    // If not, it rings the TX core's doorbell once it has.
    [[nodiscard]] virtual bool has_room() { return true; }
    // May change the records.
    virtual void write(const RecordBlock& block) noexcept = 0;
    // A file without packets gets a header for `link_type`.
    virtual void close(LinkType link_type) noexcept = 0;

    [[nodiscard]] bool is_up() const noexcept { return up_.load(std::memory_order_relaxed); }
    [[nodiscard]] Tally lost() const noexcept { return {lost_packets_.value(), lost_bytes_.value()}; }

protected:
    void set_up(bool up) noexcept {
        if (up != is_up()) up_.store(up, std::memory_order_relaxed);
    }
    void lose(Tally tally) noexcept {
        lost_packets_.add(tally.packets);
        lost_bytes_.add(tally.bytes);
    }

private:
    // Read for every burst, so it lies apart from what a writer changes.
    alignas(128) std::atomic<bool> up_{true};
    alignas(128) Counter lost_packets_;
    Counter lost_bytes_;
};

}  // namespace ringway::detail
