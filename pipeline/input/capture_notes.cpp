#include "input/capture_notes.hpp"

#include "packet/capture_layout.hpp"

namespace ringway::detail {
namespace {

constexpr std::size_t tree_node_bytes = 128;

}  // namespace

bool CaptureNotes::take_room(std::size_t& used, std::size_t bytes) noexcept {
    const bool fits = used + bytes + tree_node_bytes <= most_bytes;
    if (fits) {
        used += bytes + tree_node_bytes;
    } else {
        seen.add(Extra::excess);
    }
    return fits;
}

const Note* CaptureNotes::keep(Note note) {
    const std::scoped_lock lock(mutex_);
    if (const auto known = notes_.find(note); known != notes_.end()) return &*known;
    const bool is_interface = note.block_type == pcapng::interface_block;
    if (is_interface && descriptions_ == most_interfaces) {
        seen.add(Extra::excess);
        return nullptr;
    }
    if (!take_room(note.block_type == pcapng::secrets_block ? secret_bytes_ : bytes_, note.body.size())) return nullptr;
    note.body.shrink_to_fit();
    note.index = static_cast<std::uint32_t>(in_order_.size());
    if (is_interface) note.interface_index = descriptions_++;
    return in_order_.emplace_back(&*notes_.insert(std::move(note)).first);
}

const NoteLink* CaptureNotes::keep(const Note& note, const NoteLink* earlier) {
    const std::scoped_lock lock(mutex_);
    const std::pair key(note.index, earlier != nullptr ? std::optional(earlier->index) : std::nullopt);
    if (!links_.contains(key) && !take_room(bytes_, 0)) return nullptr;
    return &links_.try_emplace(key, NoteLink{&note, earlier, static_cast<std::uint32_t>(links_.size())}).first->second;
}

const CaptureInterface* CaptureNotes::keep(const CaptureInterface& interface) {
    const std::scoped_lock lock(mutex_);
    const InterfaceKey key(interface.description->index, interface.section->index, interface.notes->index,
                           interface.order, interface.resolution, interface.offset_seconds);
    if (!interfaces_.contains(key) && !take_room(bytes_, 0)) return nullptr;
    return &interfaces_.try_emplace(key, interface).first->second;
}

std::vector<const Note*> CaptureNotes::all() const {
    const std::scoped_lock lock(mutex_);
    return in_order_;
}

}  // namespace ringway::detail
