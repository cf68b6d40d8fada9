// gzip and zstd, known by their first bytes. A file may hold many members or frames.
#include <ringway/bytes.hpp>

#define ZLIB_CONST
#include <zlib.h>
#include <zstd.h>

#include <vector>

#include "input/byte_source.hpp"
#include "system/control.hpp"

namespace ringway::detail {
namespace {

class Decoder {
public:
    Decoder() = default;
    Decoder(const Decoder&) = delete;
    Decoder& operator=(const Decoder&) = delete;
    virtual ~Decoder() = default;

    // Takes from the front of `in`, and returns how much it put in `out`. What it could decode before an
    // error comes first; the next call then throws.
    virtual std::size_t decode(Bytes& in, std::span<std::byte> out) = 0;

    bool between_members = true;
};

class GzipDecoder final : public Decoder {
public:
    GzipDecoder() {
        if (inflateInit2(&stream_, 16 + MAX_WBITS) != Z_OK) throw std::bad_alloc();
    }
    ~GzipDecoder() override { inflateEnd(&stream_); }

    std::size_t decode(Bytes& in, std::span<std::byte> out) override {
        // As gzip does, let zeros pad the end of a member.
        while (between_members && !in.empty() && in[0] == std::byte{0}) in = in.subspan(1);
        if (between_members && in.empty()) return 0;
        stream_.next_in = reinterpret_cast<const Bytef*>(in.data());
        stream_.avail_in = static_cast<uInt>(in.size());
        stream_.next_out = reinterpret_cast<Bytef*>(out.data());
        stream_.avail_out = static_cast<uInt>(out.size());
        const int status = inflate(&stream_, Z_NO_FLUSH);
        const std::size_t count = out.size() - stream_.avail_out;
        if (status != Z_OK && status != Z_STREAM_END && status != Z_BUF_ERROR && count == 0) {
            fail("has corrupt gzip data: {}", stream_.msg != nullptr ? stream_.msg : zError(status));
        }
        in = in.last(stream_.avail_in);
        between_members = status == Z_STREAM_END;
        if (between_members) inflateReset(&stream_);
        return count;
    }

private:
    z_stream stream_{};
};

class ZstdDecoder final : public Decoder {
public:
    ZstdDecoder() {
        if (!context_) throw std::bad_alloc();
    }

    std::size_t decode(Bytes& in, std::span<std::byte> out) override {
        // zstd takes repeated calls that get it nowhere for an error, and a pipe may stall for any time.
        if (in.empty() && !may_hold_more_) return 0;
        ZSTD_inBuffer from{.src = in.data(), .size = in.size(), .pos = 0};
        ZSTD_outBuffer to{.dst = out.data(), .size = out.size(), .pos = 0};
        // An error hides what the same call has decoded, so give it no more than the next block.
        from.size = std::min(from.size, wanted_);
        const std::size_t status = ZSTD_decompressStream(context_.get(), &to, &from);
        if (ZSTD_isError(status) != 0) fail("has zstd data that cannot be read: {}", ZSTD_getErrorName(status));
        in = in.subspan(from.pos);
        between_members = status == 0;
        may_hold_more_ = !between_members && to.pos == to.size;
        wanted_ = std::max<std::size_t>(status, 1);
        return to.pos;
    }

private:
    std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> context_{ZSTD_createDCtx(), &ZSTD_freeDCtx};
    std::size_t wanted_ = 1;
    bool may_hold_more_ = false;
};

const char* other_packer(std::uint32_t magic) noexcept {
    if (magic == 0xfd377a58) return "xz";
    if (magic == 0x04224d18) return "lz4";
    return magic >> 8U == 0x425a68 ? "bzip2" : nullptr;
}

std::unique_ptr<Decoder> decoder_for(Bytes start) {
    if (start.size() < 4) return nullptr;
    if (const char* const packer = other_packer(load_be<std::uint32_t>(start.data()))) {
        fail("is compressed with {0}; pipe it through `{0} -dc` into -r -", packer);
    }
    if (load_be<std::uint16_t>(start.data()) == 0x1f8b) return std::make_unique<GzipDecoder>();
    const auto magic = load<std::uint32_t>(start.data(), std::endian::little);
    const bool is_zstd = magic == ZSTD_MAGICNUMBER || (magic & ZSTD_MAGIC_SKIPPABLE_MASK) == ZSTD_MAGIC_SKIPPABLE_START;
    return is_zstd ? std::make_unique<ZstdDecoder>() : nullptr;
}

class DecompressingSource final : public ByteSource {
public:
    explicit DecompressingSource(std::unique_ptr<ByteSource> source) : source_(std::move(source)) {}

    std::optional<std::size_t> read(std::span<std::byte> into) override {
        if (!sniffed_ && !sniff()) return std::nullopt;
        if (decoder_) return decode(into);
        if (unread_.empty()) return source_->read(into);
        const std::size_t count = std::min(into.size(), unread_.size());
        std::ranges::copy(unread_.first(count), into.begin());
        unread_ = unread_.subspan(count);
        return count;
    }

    [[nodiscard]] int stream_fd() const override { return source_->stream_fd(); }
    [[nodiscard]] bool is_compressed() const override { return decoder_ != nullptr; }

private:
    bool sniff() {
        while (unread_.size() < start_.size()) {
            const auto count = source_->read(std::span(start_).subspan(unread_.size()));
            if (!count) return false;
            if (*count == 0) break;
            unread_ = Bytes(start_).first(unread_.size() + *count);
        }
        decoder_ = decoder_for(unread_);
        if (decoder_) buffer_.resize(std::size_t{1} << 17U);
        sniffed_ = true;
        return true;
    }

    std::optional<std::size_t> decode(std::span<std::byte> into) {
        for (;;) {
            if (const std::size_t count = decoder_->decode(unread_, into); count != 0) return count;
            if (!unread_.empty()) continue;
            const auto count = source_->read(buffer_);
            if (count == 0 && !decoder_->between_members) fail("ends inside its compressed data");
            if (count.value_or(0) == 0) return count;
            unread_ = Bytes(buffer_).first(*count);
        }
    }

    std::unique_ptr<ByteSource> source_;
    std::unique_ptr<Decoder> decoder_;
    std::array<std::byte, 4> start_{};
    std::vector<std::byte> buffer_;
    Bytes unread_;
    bool sniffed_ = false;
};

}  // namespace

std::unique_ptr<ByteSource> decompressing(std::unique_ptr<ByteSource> source) {
    return std::make_unique<DecompressingSource>(std::move(source));
}

}  // namespace ringway::detail
