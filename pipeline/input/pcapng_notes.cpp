#include "input/pcapng_notes.hpp"

#include <array>

#include "input/pcapng_options.hpp"

namespace ringway::detail {
namespace {

Extra extra_of(std::uint32_t block_type) noexcept {
    switch (block_type) {
        case pcapng::names_block: return Extra::host_names;
        case pcapng::secrets_block: return Extra::secrets;
        case pcapng::statistics_block: return Extra::statistics;
        default: return Extra::other_blocks;
    }
}

// An IPv4, IPv6, EUI-48 or EUI-64 address, and names that each end in a zero.
bool is_name_record(const pcapng::Option& record) noexcept {
    constexpr std::array<std::size_t, 4> address_sizes{4, 16, 6, 8};
    return record.code <= address_sizes.size() && record.value.size() > address_sizes[record.code - 1U] &&
           record.value.back() == std::byte{0};
}

}  // namespace

void PcapngNotes::add(Bytes block, std::endian order) {
    if (notes_ == nullptr) return;
    const auto type = load<std::uint32_t>(block.data(), order);
    const Bytes body = block.subspan(8, block.size() - pcapng::block_frame);
    if (type == pcapng::section_block) {
        Note note{.block_type = type};
        copy_options(body.subspan(16), order, note);
        section_ = notes_->keep(std::move(note));
        repeats_.clear();
        return;
    }
    saw(extra_of(type));
    if (type == pcapng::names_block) add_names(body, order);
    if (type == pcapng::secrets_block) add_secrets(body, order);
}

void PcapngNotes::add_interface(Bytes block, CaptureInterface& facts) {
    if (notes_ == nullptr) return;
    Note note{.block_type = pcapng::interface_block, .link_type = facts.link_type};
    copy_options(block.subspan(16, block.size() - 20), facts.order, note);
    if (!note.body.empty()) saw(Extra::interface_notes);
    facts.section = section_;
    facts.description = notes_->keep(note);
    if (facts.description == nullptr) return;
    note.repeat = repeats_[facts.description]++;
    if (note.repeat != 0) facts.description = notes_->keep(std::move(note));
    append(facts.description);
}

bool PcapngNotes::has_room_for(std::uint32_t block_type, std::size_t length) noexcept {
    saw(extra_of(block_type));
    if (notes_ == nullptr || (block_type != pcapng::names_block && block_type != pcapng::secrets_block)) return false;
    if (length > CaptureNotes::most_bytes) saw(Extra::excess);
    return length <= CaptureNotes::most_bytes;
}

const CaptureInterface* PcapngNotes::publish(CaptureInterface facts) {
    if (facts.description == nullptr || facts.section == nullptr || newest_ == nullptr) return nullptr;
    facts.notes = newest_;
    return notes_->keep(facts);
}

void PcapngNotes::add_names(Bytes body, std::endian order) {
    Note note{.block_type = pcapng::names_block};
    pcapng::OptionReader records(body, order);
    while (const auto record = records.next()) {
        if (is_name_record(*record)) {
            pcapng::append_option(note.body, *record);
        } else {
            saw(Extra::other_options);
        }
    }
    pcapng::append_words(note.body, {0});
    const std::size_t without_options = note.body.size();
    copy_options(records.rest(), order, note);
    if (note.body.size() != without_options) pcapng::append_words(note.body, {0});
    append(notes_->keep(std::move(note)));
}

void PcapngNotes::add_secrets(Bytes body, std::endian order) {
    const std::uint32_t size = body.size() < 8 ? 0 : load<std::uint32_t>(&body[4], order);
    if (body.size() < 8 + pcapng::padded(size)) {
        saw(Extra::other_blocks);
        return;
    }
    Note note{.block_type = pcapng::secrets_block};
    pcapng::append_words(note.body, {load<std::uint32_t>(body.data(), order), size});
    const Bytes secrets = body.subspan(8, pcapng::padded(size));
    note.body.insert(note.body.end(), secrets.begin(), secrets.end());
    copy_options(body.subspan(8 + secrets.size()), order, note);
    if (note.body.size() != 8 + secrets.size()) pcapng::append_words(note.body, {0});
    append(notes_->keep(std::move(note)));
}

void PcapngNotes::copy_options(Bytes options, std::endian order, Note& note) {
    pcapng::OptionReader reader(options, order);
    while (const auto option = reader.next()) {
        const bool is_clock = option->code == pcapng::resolution_option || option->code == pcapng::offset_option;
        if (note.block_type == pcapng::interface_block && is_clock) continue;
        if (note.block_type == pcapng::section_block && option->code == pcapng::comment_option)
            saw(Extra::file_comments);
        if (const auto integers = pcapng::integers_of(note.block_type, *option)) {
            pcapng::append_option(note.body, *option, *integers, order);
        } else {
            saw(Extra::other_options);
        }
    }
    if (reader.broken()) saw(Extra::other_options);
}

void PcapngNotes::append(const Note* note) {
    if (note == nullptr) return;
    if (const NoteLink* const link = notes_->keep(*note, newest_)) newest_ = link;
}

}  // namespace ringway::detail
