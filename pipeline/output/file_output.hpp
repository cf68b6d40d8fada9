// A capture file as an output. RX cores encode packets into large blocks while the bytes are in their
// cache; a TX core compresses and writes the blocks, so that no RX core ever waits in a system call.
#pragma once

#include <ringway/options.hpp>
#include <ringway/queues/fan_in_ring.hpp>
#include <ringway/queues/rings.hpp>

#include <deque>
#include <string>
#include <vector>

#include "input/capture_notes.hpp"
#include "output/capture_writer.hpp"
#include "output/output.hpp"
#include "system/region.hpp"

namespace ringway::detail {

class FileOutput final : public Output, private TxTask {
public:
    static constexpr std::size_t block_bytes = std::size_t{1} << 19U;

    struct Settings {
        FileSettings files;
        OutputLoss on_loss;
        CaptureNotes* notes;
        const std::vector<std::string>* port_names;  // by Descriptor::input; empty on a replay
        bool in_turn;      // the RX cores take turns at offer() and flush(), and that order is the file's
        bool assisted;     // cores call assist(true) often, so a regular file's TX core need hardly be woken
        bool steady;       // a replay that never pauses or drops, so there is no hurry to get packets out
        std::size_t cpus;  // that the run may keep busy
        bool only_microseconds;
        LinkType empty_link_type;  // for a file that gets no packets
        std::size_t blocks;        // for each RX core
        std::size_t fill_bytes;    // of each block, unless one packet needs more; the rest is never touched
    };

    FileOutput(const std::string& path, const Settings& settings, TxBells bells, Control& control);

    void begin() { writer_.begin(); }

    TxTask* tx_task() override { return this; }
    Outlet& outlet(std::size_t rx_core) override { return lanes_[rx_core]; }
    [[nodiscard]] Lost lost_later() const override {
        Lost lost;
        for (const Lane& lane : lanes_) lost.packets += lane.lost.value();
        return lost;
    }

private:
    struct Segment {
        RecordKind kind;
        std::size_t end;  // in the block
        std::uint64_t packets;
    };

    struct alignas(false_sharing_range) Block {
        std::span<std::byte> bytes;
        std::vector<Segment> segments;
        std::size_t rx_core;
        bool ends_in_time_overflow;  // a packet came that the format cannot hold
    };

    // One RX core's side.
    class Lane final : public Outlet {
    public:
        Lane(FileOutput& output, std::size_t rx_core, const Settings& settings);

        std::size_t offer(std::span<TxPacket> packets, bool may_keep) override;
        void flush() override;
        [[nodiscard]] Drop full_reason() const override { return Drop::output_full; }

        SpscRing<Block*> written;
        Counter lost;  // the TX core's

    private:
        bool make_room(const Descriptor& packet, RecordKind kind);

        alignas(false_sharing_range) FileOutput* output_;
        FileFormat format_;
        std::size_t rx_core_;
        std::size_t fill_bytes_;
        Region memory_;
        std::vector<Block> blocks_;
        Block* filling_ = nullptr;
        bool overflowed_ = false;
    };

    Work step() override;
    void finish() override;
    void write(Block& block);

    CaptureWriter writer_;
    LinkType empty_link_type_;
    TxBells bells_;
    Control* control_;
    FanInRing<Block*> filled_;
    std::deque<Lane> lanes_;
    bool failed_ = false;
};

}  // namespace ringway::detail
