#include "output/capture_writer.hpp"

#include <utility>

namespace ringway::detail {

FileFormat format_for(const CaptureName& name, bool only_microseconds) noexcept {
    if (name.is_pcapng()) return FileFormat::pcapng;
    return only_microseconds ? FileFormat::pcap_microseconds : FileFormat::pcap_nanoseconds;
}

CaptureWriter::CaptureWriter(const std::string& path, bool only_microseconds, const Settings& settings,
                             const Control& control)
    : format_(format_for(CaptureName(path), only_microseconds)),
      rotation_(settings.files.rotation),
      notes_(settings.notes),
      compressor_(compressor_for(compression_of(CaptureName(path).compression), settings.zstd_threads)),
      declared_(format_, notes_) {
    if (!rotation_.wanted()) {
        file_.emplace(path, control);
        return;
    }
    series_.emplace(path, rotation_.period.count() != 0, settings.files.keep, *settings.control);
    if (!series_->is_dated()) file_ = series_->create(0);
}

void CaptureWriter::begin() {
    if (file_) file_->begin();
    if (series_) series_->begin();
}

void CaptureWriter::add(std::span<std::byte> records, std::uint64_t packets, const RecordKind& kind,
                        std::uint64_t captured) {
    if (rotation_.wanted()) {
        add_rotating(records, kind);
    } else {
        append(records, {packets, captured}, kind, declare(kind));
    }
}

void CaptureWriter::add_rotating(std::span<std::byte> records, const RecordKind& kind) {
    while (!records.empty()) {
        const RecordInfo first = observe(records.data(), kind);
        if (!file_ || is_due(first.size)) next_file();
        std::uint32_t interface_id = declare(kind);
        if (is_due(headers_.size() + first.size)) {
            next_file();
            interface_id = declare(kind);
        }
        // Each file repeats the names and secrets so far. If they counted when large, it would have no room left.
        const bool are_large = !file_began_ && headers_.size() > std::max<std::uint64_t>(rotation_.bytes / 2, 4096);
        append_headers();
        if (are_large) file_bytes_ = 0;
        if (!file_began_) file_began_ = clock_.now();

        std::size_t size = first.size;
        Tally tally = first.tally;
        while (size < records.size()) {
            const RecordInfo next = observe(&records[size], kind);
            if (is_due(size + next.size)) break;
            size += next.size;
            tally += next.tally;
        }
        append(records.first(size), tally, kind, interface_id);
        records = records.subspan(size);
    }
}

RecordInfo CaptureWriter::observe(const std::byte* record, const RecordKind& kind) noexcept {
    const RecordInfo info = inspect_record(record, format_);
    if (kind.time == RecordKind::Time::nanoseconds) {
        clock_.observe(info.timestamp);
        timestamp_ = info.timestamp;
    }
    return info;
}

bool CaptureWriter::is_due(std::uint64_t more_bytes) const noexcept {
    if (!file_began_) return false;
    return (rotation_.bytes != 0 && file_bytes_ + more_bytes > rotation_.bytes) ||
           (rotation_.period.count() != 0 && clock_.now() - *file_began_ >= rotation_.period.count());
}

void CaptureWriter::next_file() {
    headers_.clear();
    if (file_) {
        const bool had_records = !borrowed_.empty() || !as_added_;
        end_file();
        as_added_ = !had_records;
    }
    file_ = series_->create(timestamp_.value_or(wall_clock()));
    file_->begin();
    declared_ = Declarations(format_, notes_);
    file_bytes_ = 0;
    file_began_.reset();
    file_is_empty_ = true;
}

// Leaves in `headers_` what must come before records of this kind.
std::uint32_t CaptureWriter::declare(const RecordKind& kind) {
    if (!declared_.can_hold(kind)) {
        end_file();
        declared_.refuse_kind(kind, file_->name());
    }
    return declared_.declare(kind, headers_);
}

void CaptureWriter::append_headers() {
    if (headers_.empty()) return;
    gather();
    gathered_.insert(gathered_.end(), headers_.begin(), headers_.end());
    file_bytes_ += headers_.size();
    headers_.clear();
}

void CaptureWriter::append(std::span<std::byte> records, Tally tally, const RecordKind& kind,
                           std::uint32_t interface_id) {
    append_headers();
    Bytes bytes = records;
    if (needs_adapting(kind, interface_id)) {
        bytes = adapt_records(records, kind, interface_id);
        as_added_ = false;
    }
    if (borrowed_.data() + borrowed_.size() != bytes.data()) gather();
    borrowed_ = {borrowed_.empty() ? bytes.data() : borrowed_.data(), borrowed_.size() + bytes.size()};
    borrowed_tally_ += tally;
    file_bytes_ += bytes.size();
}

void CaptureWriter::gather() {
    if (borrowed_.empty()) return;
    gathered_.insert(gathered_.end(), borrowed_.begin(), borrowed_.end());
    gathered_tally_ += std::exchange(borrowed_tally_, {});
    borrowed_ = {};
    as_added_ = false;
}

void CaptureWriter::flush(Bytes member) {
    put(gathered_, std::exchange(gathered_tally_, {}), {});
    gathered_.clear();
    put(std::exchange(borrowed_, {}), std::exchange(borrowed_tally_, {}),
        std::exchange(as_added_, true) ? member : Bytes{});
}

void CaptureWriter::put(Bytes bytes, Tally tally, Bytes member) {
    if (bytes.empty()) return;
    if (compressor_) {
        write_part(member.empty() ? compressor_->compress_part(bytes, false) : Compressor::Part{member, true}, tally);
        return;
    }
    if (series_) series_->make_room(bytes.size());
    const OutputFile::Outcome outcome = file_->write(bytes);
    if (!outcome.error.empty()) {
        const WholeRecords whole = whole_records(bytes, outcome.written, format_, file_is_empty_);
        file_->take_back(outcome.written - whole.size);
        written_ += whole.tally;
        throw std::runtime_error(outcome.error);
    }
    written_ += tally;
    file_is_empty_ = false;
}

void CaptureWriter::write_part(Compressor::Part part, Tally tally) {
    if (series_) series_->make_room(part.bytes.size());
    const OutputFile::Outcome outcome = file_->write(part.bytes);
    unflushed_ += tally;
    unflushed_bytes_ += outcome.written;
    if (!outcome.error.empty()) {
        file_->take_back(unflushed_bytes_);
        if (!file_is_empty_) file_->write(compressor_->end_parts());
        throw std::runtime_error(outcome.error);
    }
    holds_back_ = !part.flushed;
    if (holds_back_) return;
    written_ += std::exchange(unflushed_, {});
    unflushed_bytes_ = 0;
    file_is_empty_ = false;
}

void CaptureWriter::close(LinkType link_type) {
    if (!file_) next_file();
    // Notes that come after the last packet stay with it, even if that makes the file too long.
    declared_.declare_rest(link_type, headers_);
    append_headers();
    end_file();
}

void CaptureWriter::end_file() {
    flush();
    if (compressor_) {
        if (holds_back_) write_part(compressor_->compress_part({}, true), {});
        write_part({compressor_->end_parts(), true}, {});
    }
    file_->close();
}

}  // namespace ringway::detail
