#include "output/capture_writer.hpp"

#include <filesystem>
#include <utility>

namespace ringway::detail {
namespace {

FileFormat format_for(const CaptureName& name, bool only_microseconds) {
    if (name.is_pcapng()) return FileFormat::pcapng;
    return only_microseconds ? FileFormat::pcap_microseconds : FileFormat::pcap_nanoseconds;
}

}  // namespace

CaptureName::CaptureName(const std::string& path) : stem(path) {
    const auto cut_extension = [this] {
        std::string extension = std::filesystem::path(stem).extension();
        stem.resize(stem.size() - extension.size());
        return extension;
    };
    format = cut_extension();
    if (compressor_for(format)) compression = std::exchange(format, cut_extension());
}

CaptureWriter::CaptureWriter(const std::string& path, bool only_microseconds, Rotation rotation, const Control& control)
    : name_(path),
      format_(format_for(name_, only_microseconds)),
      rotation_(rotation),
      control_(&control),
      compressor_(compressor_for(name_.compression)),
      file_(rotation.wanted() ? open_numbered() : OutputFile(path, control)),
      declared_(format_) {}

// Numbers that are taken are skipped, so a service that restarts keeps what it wrote before.
OutputFile CaptureWriter::open_numbered() {
    for (;;) {
        const std::string path =
            fmt::format("{}-{:05}{}{}", name_.stem, next_number_++, name_.format, name_.compression);
        if (auto file = OutputFile::create_new(path, *control_)) return std::move(*file);
    }
}

void CaptureWriter::add(std::span<std::byte> records, std::uint64_t packets, RecordKind kind) {
    if (rotation_.wanted()) {
        add_rotating(records, kind);
    } else {
        append(records, packets, kind);
    }
}

void CaptureWriter::add_rotating(std::span<std::byte> records, RecordKind kind) {
    while (!records.empty()) {
        const RecordInfo first = observe(records.data(), kind);
        if (is_due(first, file_bytes_ + declared_.bytes_to_declare(kind))) {
            close(kind.link_type);
            file_ = open_numbered();
            file_.begin();
            declared_ = Declarations(format_);
            file_bytes_ = 0;
            file_began_.reset();
        }
        if (!file_began_) file_began_ = clock_.now();
        // Declaring first lets the headers count towards the size.
        append({}, 0, kind);

        std::size_t size = first.size;
        std::uint64_t packets = 1;
        for (; size < records.size(); ++packets) {
            const RecordInfo next = observe(&records[size], kind);
            if (is_due(next, file_bytes_ + size)) break;
            size += next.size;
        }
        append(records.first(size), packets, kind);
        records = records.subspan(size);
    }
}

RecordInfo CaptureWriter::observe(const std::byte* record, RecordKind kind) noexcept {
    const RecordInfo info = inspect_record(record, format_);
    if (!kind.simple) clock_.observe(info.timestamp);
    return info;
}

bool CaptureWriter::is_due(const RecordInfo& record, std::uint64_t file_bytes) const noexcept {
    if (!file_began_) return false;
    return (rotation_.bytes != 0 && file_bytes + record.size > rotation_.bytes) ||
           (rotation_.period.count() != 0 && clock_.now() - *file_began_ >= rotation_.period.count());
}

void CaptureWriter::append(std::span<std::byte> records, std::uint64_t packets, RecordKind kind) {
    if (!declared_.can_hold(kind)) {
        end_file();
        fail("{} is classic pcap, which holds one link type, and the packets have {} and {}; write .pcapng instead",
             file_.name(), static_cast<unsigned>(declared_.first_link_type()), static_cast<unsigned>(kind.link_type));
    }
    gathered_.insert(gathered_.end(), borrowed_.begin(), borrowed_.end());
    borrowed_ = {};
    const std::size_t before = gathered_.size();
    if (const std::uint32_t interface_id = declared_.declare(kind, gathered_); interface_id != 0) {
        for (std::size_t at = 0; at < records.size(); at += inspect_record(&records[at], format_).size) {
            store(&records[at + 8], interface_id, std::endian::little);
        }
    }
    file_bytes_ += gathered_.size() - before + records.size();
    packets_pending_ += packets;
    if (gathered_.empty()) {
        borrowed_ = records;
    } else {
        gathered_.insert(gathered_.end(), records.begin(), records.end());
    }
}

void CaptureWriter::flush() {
    const Bytes bytes = gathered_.empty() ? borrowed_ : gathered_;
    if (bytes.empty()) return;
    const OutputFile::Outcome outcome = file_.write(compressor_ ? compressor_->compress_part(bytes) : bytes);
    if (!outcome.error.empty()) {
        salvage(bytes, outcome.written);
        if (compressor_ && file_bytes_ > bytes.size()) file_.write(compressor_->end_parts());
        throw std::runtime_error(outcome.error);
    }
    packets_written_ += std::exchange(packets_pending_, 0);
    borrowed_ = {};
    gathered_.clear();
}

// Keeps the whole records of a write that failed part way, and takes back the rest.
void CaptureWriter::salvage(Bytes bytes, std::size_t written) noexcept {
    const bool has_file_header = format_ != FileFormat::pcapng && file_bytes_ == bytes.size();
    std::size_t whole = has_file_header ? pcap::file_header : 0;
    if (compressor_ || whole > written) {
        file_.take_back(written);
        return;
    }
    while (whole < bytes.size()) {
        const RecordInfo record = inspect_record(&bytes[whole], format_);
        if (whole + record.size > written) break;
        whole += record.size;
        packets_written_ += record.is_packet ? 1 : 0;
    }
    file_.take_back(written - whole);
}

void CaptureWriter::close(LinkType link_type) {
    if (declared_.empty()) append({}, 0, {.link_type = link_type});
    end_file();
}

void CaptureWriter::end_file() {
    flush();
    if (compressor_) {
        const OutputFile::Outcome outcome = file_.write(compressor_->end_parts());
        if (!outcome.error.empty()) throw std::runtime_error(outcome.error);
    }
    file_.close();
}

}  // namespace ringway::detail
