// Turns the blocks of one pcapng file that are no packets into the run's CaptureNotes.
#pragma once

#include <map>

#include "input/capture_notes.hpp"

namespace ringway::detail {

// What is malformed in such a block is left out and is no error, since no packet depends on it.
class PcapngNotes {
public:
    // With null it keeps nothing.
    explicit PcapngNotes(CaptureNotes* notes) : notes_(notes) {}

    // Any whole block but an interface or a packet.
    void add(Bytes block, std::endian order);
    // Also gives `facts` its description and section.
    void add_interface(Bytes block, CaptureInterface& facts);
    // False if so long a block is to be skipped unread.
    bool has_room_for(std::uint32_t block_type, std::size_t length) noexcept;

    void saw(Extra extra) noexcept {
        if (notes_ != nullptr) notes_->seen.add(extra);
    }

    [[nodiscard]] const NoteLink* newest() const noexcept { return newest_; }
    // For the packets that come before the next note. Null if there is no room.
    const CaptureInterface* publish(CaptureInterface facts);

private:
    void add_names(Bytes body, std::endian order);
    void add_secrets(Bytes body, std::endian order);
    void copy_options(Bytes options, std::endian order, Note& note);
    void append(const Note* note);

    CaptureNotes* notes_;
    const Note* section_ = nullptr;
    const NoteLink* newest_ = nullptr;
    std::map<const Note*, std::uint32_t> repeats_;  // of this section's interfaces
};

}  // namespace ringway::detail
